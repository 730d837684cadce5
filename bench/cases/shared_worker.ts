import { nextMessage, port } from "../../examples/worker_port.ts";
import { SharedBytePool } from "../../src/extras/shared/mod.ts";
import { serve } from "../../src/extras/workers/mod.ts";
import sumOfEnds from "./shared_task.ts";

export type Input = number | { bytes: Uint8Array<ArrayBuffer>; comesBack: boolean };
export type Output = number | { sum: number; buffer: ArrayBuffer };

const pool = SharedBytePool.attach(await nextMessage());

serve((input: Input): Output => {
  if (typeof input !== "number") {
    const sum = sumOfEnds(input.bytes);
    return input.comesBack ? { sum, buffer: input.bytes.buffer } : sum;
  }
  const sum = sumOfEnds(pool.view(input));
  pool.put(input);
  return sum;
}, { port, transfer: (output) => typeof output === "number" ? [] : [output.buffer] });
