import { port } from "../../examples/worker_port.ts";
import { serve } from "../../src/extras/workers/mod.ts";
import task from "./task.ts";

serve(task, { port });
