import { parentPort } from "node:worker_threads";
import task from "./task.js";

parentPort.on("message", (steps) => parentPort.postMessage(task(steps)));
