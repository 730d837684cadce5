import { serve } from "../src/extras/workers/mod.ts";
import { port } from "./worker_port.ts";

serve((image: Uint8Array) => {
  for (let i = 0; i < image.length; i++) image[i] = 255 - image[i];
  return image;
}, { port, transfer: (image) => [image.buffer] });
