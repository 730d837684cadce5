import process from "node:process";
import type { Writer } from "../mod.ts";

// Failures reach the callback below. Without a listener they would also end the process.
process.stdout.on("error", () => {});

/** Standard output as a sink on any runtime. It resolves once the stream is done with the bytes. */
export const standardOutput: Writer = {
  write: (bytes) =>
    new Promise((resolve, reject) => {
      process.stdout.write(bytes, (error) => error ? reject(error) : resolve(bytes.length));
    }),
};
