import { parentPort } from "node:worker_threads";
import task from "./task.ts";

parentPort!.on("message", (steps) => parentPort!.postMessage(task(steps)));
