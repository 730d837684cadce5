import { serve } from "../../src/workers/mod.ts";
import task from "./task.ts";

const port = "postMessage" in globalThis ? null : (await import("node:worker_threads")).parentPort;
serve(task, { port });
