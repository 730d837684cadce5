import { serve } from "../src/workers/mod.ts";

// Node's threads have no Web worker scope, and talk through `parentPort`.
const port = "postMessage" in globalThis ? null : (await import("node:worker_threads")).parentPort;

serve((image: Uint8Array) => {
  for (let i = 0; i < image.length; i++) image[i] = 255 - image[i];
  return image;
}, { port, transfer: (image) => [image.buffer] });
