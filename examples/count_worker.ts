import { SharedBytePool } from "../src/extras/shared/mod.ts";
import { serve } from "../src/extras/workers/mod.ts";
import { nextMessage, port } from "./worker_port.ts";

const pool = SharedBytePool.attach(await nextMessage());

serve((id: number) => {
  const bytes = pool.view(id);
  let lines = 0;
  for (let i = 0; i < bytes.length; i++) if (bytes[i] === 0x0a) lines++;
  pool.put(id);
  return lines;
}, { port });
