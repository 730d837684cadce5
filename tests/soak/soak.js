// Usage: npm run soak [-- ACCESS_LOG]. Runs the same traffic on pools and on plain allocation, in a
// process each, and judges the pools.
//
// The traffic is ten rounds of interleaved borrowers of every kind, with the log's response sizes up
// to 20 MiB. Each stamps its bytes, waits, and verifies them. A round has steady traffic, a burst, a
// shift of sizes, a mix of small and large, a light load and a quiet spell. The pools fail if a loan
// is corrupt or left open, if live memory grows, or if resident memory passes that of plain
// allocation by more than `maxIdleBytes`.

import process from "node:process";
import { startScript } from "../support/process.js";

const MiB = 2 ** 20;
const MAX_LIVE_GROWTH = 2 * MiB;
/**
 * V8 grows its space for young objects with the speed of the program: to about 58 MiB on pools, and
 * to 16 on plain allocation. That is no memory of ours, so both sides get the smaller size.
 */
const FIXED_HEAP = ["--min-semi-space-size=8", "--max-semi-space-size=8"];

async function runTraffic(way) {
  const args = [way, ...process.argv.slice(2)];
  const { code, stdout, stderr } = await startScript(
    "tests/soak/traffic.js",
    args,
    900_000,
    FIXED_HEAP,
  ).ended;
  if (code !== 0) throw new Error(`The ${way} traffic failed: ${stderr}`);
  return JSON.parse(stdout);
}

const start = performance.now();
const ours = await runTraffic("pooled");
const plain = await runTraffic("plain");
const { corrupt, loans, open, mostIdle, budget, leftAfterQuiet, resident, live, phases } = ours;

const mebibytes = (...sizes) => sizes.map((size) => (size / MiB).toFixed(1)).join(" ");
const findings = [
  [`${corrupt} corrupt of ${loans} loans`, corrupt === 0],
  [`${open} loans left open`, open === 0],
  [`at most ${mebibytes(mostIdle)} of ${budget / MiB} MiB idle`, mostIdle <= budget],
  [`${leftAfterQuiet} idle items outlived a quiet spell`, leftAfterQuiet === 0],
  [
    `median resident MiB by round: ${mebibytes(...resident)}; ` +
    `on plain allocation: ${mebibytes(...plain.resident)}`,
    Math.max(...resident) <= Math.max(...plain.resident) + budget,
  ],
  [`live MiB after each round: ${mebibytes(...live)}`, live.at(-1) <= live[0] + MAX_LIVE_GROWTH],
  ...phases.map(({ name, gets, hits, mostHeld }) => [
    `${name}: ${(100 * hits / gets).toFixed(1)}% hits, at most ${mebibytes(mostHeld)} MiB held`,
    !name.startsWith("shift") || hits >= 0.95 * gets,
  ]),
];
const seconds = ((performance.now() - start) / 1000).toFixed(0);
console.log(`${navigator.userAgent}: ${ours.operations} operations in ${seconds} s`);
for (const [text, isGood] of findings) console.log(`  ${isGood ? "ok    " : "FAILED"} ${text}`);
if (findings.some(([, isGood]) => !isGood)) process.exitCode = 1;
