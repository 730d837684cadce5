// `npm run docs`: builds the API reference of every entry point into api/.

import process from "node:process";
import { readJson, run, usePinnedRuntimes } from "./tools.js";

usePinnedRuntimes(["deno"]);
const { name, exports } = readJson("jsr.json");
const flags = ["--html", `--name=${name}`, "--output=api"];
process.exitCode = run("deno", ["doc", ...flags, ...Object.values(exports)]);
