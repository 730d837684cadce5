import { load } from "../library.js";
import task from "./task.js";

const port = "postMessage" in globalThis ? null : (await import("node:worker_threads")).parentPort;
const { serve } = await load("src/workers/mod");
serve(task, { port });
