// Runs `pool-bench profile` on the runtime that runs the tests. Nothing here depends on a timing.

import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import process from "node:process";
import { runScript } from "../../bench/profile/run_script.ts";
import { currentRuntime } from "../../bench/runtimes.ts";
import { until } from "../support/helpers.js";
import { isRunning, withTool } from "../support/bench_tool.js";

const withFiles = (files, work) => withTool("profile", files, work);
const HERE = ["--runtime", currentRuntime, "--runs", "1"];

/** Profiles the first of `files`, which must succeed. */
const profileOf = (files, ...args) =>
  withFiles(files, async (start, folder) => {
    const [script] = Object.keys(files);
    const { code, stdout, stderr } = await start(...HERE, "--json", script, ...args).ended;
    assertEquals(code, 0, stderr);
    const profile = JSON.parse(stdout.replaceAll(`${folder}/`, ""))[currentRuntime];
    assert(profile.share >= 0 && profile.share <= 1, stdout);
    return { ...profile, stderr };
  });

/** Makes only the counting run of a profile, which takes one process in place of four. */
const countsOf = (text) =>
  withFiles(
    { "main.mjs": text },
    (_, folder) =>
      runScript({ runtime: currentRuntime, script: `${folder}/main.mjs`, args: [] }, "count"),
  );

const linesOf = ({ sites }) =>
  sites.map(({ line, arrays, bytes }) => [line, arrays, bytes]).sort(([a], [b]) => a - b);

/** Each line that allocates ends in a comment with its arrays and bytes. */
const EVERY_WAY = `
const u8 = Uint8Array, bytes = new u8(16); // 1 16
for (let i = 0; i < 500; i++) new Float64Array(10); // 500 40000
for (const T of [Int8Array, Uint8ClampedArray, Int16Array, Uint16Array]) new T(1); // 4 6
for (const T of [Int32Array, Uint32Array, Float16Array, Float32Array]) new T(1); // 4 14
for (const T of [BigInt64Array, BigUint64Array]) new T([1n]); // 2 16
new Int16Array(bytes), new Int16Array(new Set([1])), new Int16Array(); // 3 34
Float32Array.from([1, 2]), Float32Array.from(bytes, (x) => x); // 2 72
Int32Array.of(1, 2, 3); // 1 12
const copy = (array) => array.slice(4); // 1 12
copy(bytes);
bytes.map((byte) => byte), bytes.filter(() => true); // 2 32
const buffer = new ArrayBuffer(64); // 1 64
buffer.slice(60), new ArrayBuffer(1, { maxByteLength: 9 }); // 2 5
bytes.subarray(1), new Float64Array(buffer, 8, 2), new DataView(buffer);
new Uint8Array(new SharedArrayBuffer(8)), new TextEncoder().encode("text");
Buffer.alloc(100); // 1 100
Buffer.allocUnsafe(10), Buffer.allocUnsafeSlow(20), Buffer.allocUnsafe(90_000); // 3 90030
Buffer.concat([Buffer.from("abc"), Buffer.from(bytes), Buffer.from(buffer, 0, 1)]); // 3 39
console.log(bytes);
`;

const UNCHANGED_BEHAVIOUR = `
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import process from "node:process";
import { inspect } from "node:util";
class Vector extends Float32Array { tag = "v"; }
const [bytes, vector] = [Uint8Array.of(1, 2), new Vector(2)];
const made = [bytes, new TextEncoder().encode("a"), structuredClone(bytes), bytes.subarray(1)];
for (const array of made) assert(array instanceof Uint8Array && array.constructor === Uint8Array);
assert(bytes.buffer instanceof ArrayBuffer && bytes.buffer.constructor === ArrayBuffer);
assert(Buffer.alloc(2, "a").toString() === "aa" && Buffer.alloc(1) instanceof Uint8Array);
for (const array of [vector, vector.slice(1), Vector.from([1]), vector.map((x) => x)]) {
  assert(array instanceof Vector && array instanceof Float32Array && array.tag === "v");
}
assert.deepEqual(
  [Float64Array.name, Float64Array.length, Float64Array.BYTES_PER_ELEMENT, ArrayBuffer.name],
  ["Float64Array", 3, 8, "ArrayBuffer"],
);
assert.equal(Object.getPrototypeOf(Int8Array), Object.getPrototypeOf(Uint8Array));
assert(ArrayBuffer.isView(bytes) && new ArrayBuffer(1, { maxByteLength: 2 }).resizable);
assert.deepEqual(structuredClone({ bytes }), { bytes });
assert.match(inspect(bytes), /^Uint8Array\\(2\\) \\[ 1, 2 \\]$/);
assert.throws(() => Uint8Array(1), TypeError);
assert.throws(() => new Uint8Array(-1), RangeError);
const [floats, growing] = [Float64Array.of(1, 2, 3, 4).subarray(1), new ArrayBuffer(2, { maxByteLength: 9 })];
for (const range of [[], [1], [0, 2], [-2], [1, -1], [2, 1], [1, 9], [0.5, "2"], [1, null]]) {
  assert.deepEqual([...floats.subarray(...range)], [2, 3, 4].slice(...range));
}
const tracking = new Uint8Array(growing).subarray(1);
growing.resize(5);
assert(tracking.length === 4 && vector.subarray(1) instanceof Vector);
assert(Buffer.from("YWI=", "base64").subarray(1).toString() === "b");
assert.equal(process.listenerCount("SIGINT"), 0);
let reads = 0;
new Uint8Array([{ valueOf: () => ++reads }]);
assert.equal(reads, 1);
Error.stackTraceLimit = 0;
const prepare = Error.prepareStackTrace = () => [];
new Int16Array(123);
assert(Error.stackTraceLimit === 0 && Error.prepareStackTrace === prepare);
`;

describe("pool-bench profile", () => {
  const HEADS = {
    "a module.mjs": 'import { Buffer } from "node:buffer";',
    "common (1).cjs": 'const { Buffer } = require("node:buffer");',
    "typed.mts": 'import { Buffer } from "node:buffer";\ninterface A {\n  a: number;\n}',
  };
  for (const [name, head] of Object.entries(HEADS)) {
    it(`counts each way to allocate on its line, in ${name}`, async () => {
      const text = head + EVERY_WAY;
      const expected = text.split("\n").flatMap((line, index) => {
        const [, ...amounts] = /\/\/ (\d+) (\d+)$/.exec(line) ?? [];
        return amounts.length > 0 ? [[index + 1, ...amounts.map(Number)]] : [];
      });
      const profile = await profileOf({ [name]: text });
      assertEquals(linesOf(profile), expected);
      const sum = (column) => expected.reduce((total, row) => total + row[column], 0);
      assertEquals([profile.arrays, profile.bytes], [sum(1), sum(2)]);
      assertEquals([...new Set(profile.sites.map(({ file }) => file))], [name]);
    });
  }

  it("leaves the script's behaviour as it is", async () => {
    const { sites } = await profileOf({ "same.mjs": UNCHANGED_BEHAVIOUR });
    assertEquals(sites.find(({ bytes }) => bytes === 246).line, 39);
  });

  it("finds a few large arrays among many small ones, and keeps exact totals", async () => {
    const { arrays, bytes, sites } = await countsOf(`for (let i = 1; i <= 200_000; i++) {
        globalThis.a = new Uint8Array(32);
        if (i % 4 === 0) globalThis.b = new Uint8Array(40);
        if (i % 100_000 === 0) globalThis.c = new Uint8Array(5e6);
      }`);
    assertEquals([arrays, bytes], [250_002, 18_400_000]);
    assertEquals(sites.map(({ line }) => line), [2, 4, 3]);
    assertEquals([sites[1].arrays, sites[1].typicalSize], [2, 5e6]);
    assert(Math.abs(sites[2].arrays - 50_000) < 5000, `${sites[2].arrays}`);
  });

  it("keeps a bounded number of lines", async () => {
    const lines = "new Uint8Array(1);\n".repeat(5000);
    const { arrays, sites } = await countsOf(lines);
    assertEquals([arrays, sites.length], [5000, 2000]);
  });

  it("reports relative paths, the main caller of a helper, and ends with its advice", () =>
    withFiles({
      "main.mjs": `import { zeros } from "./helper.mjs";
        zeros(1000);
        for (let i = 0; i < 3; i++) zeros(16);
        console.log("from the script");`,
      "helper.mjs": "export const zeros = (n) => new Uint8Array(n);",
    }, async (start) => {
      const { code, stdout, stderr } = await start(...HERE, "main.mjs").ended;
      const lines = stdout.trim().split(/\n+/).map((line) => line.replace(/ +/g, " "));
      assertEquals([code, lines.length, lines[0]], [0, 6, "from the script"]);
      assert(/^\w+ [\d.]+: 4 arrays, 1.02 KiB, about \d+% of the CPU time$/.test(lines[1]), stdout);
      const advice = currentRuntime === "deno" ? "try Scratch" : "too small to gain";
      assertEquals(lines[4], `| helper.mjs:1 | 4 | 1.02 KiB | 16 B | main.mjs:3 | ${advice} |`);
      assert(/too short|unlikely/.test(lines[5]), stdout);
      assert(/^main.mjs will run up to 3 times[^]*counting[^]*timing 1 of 1/.test(stderr), stderr);
    }));

  it("passes every argument on, and reports a script that calls process.exit(0)", async () => {
    const script = `import process from "node:process";
      console.log(JSON.stringify(process.argv.slice(2)));
      new Uint8Array(1);
      setInterval(() => process.exit(0));`;
    for (const args of [["--help", "--json", "--runs", "a b", ""], ["--", "-h"]]) {
      const { arrays, stderr } = await profileOf({ "args.mjs": script }, ...args);
      assertEquals([arrays, stderr.includes(`\n${JSON.stringify(args)}\n`)], [1, true], stderr);
    }
  });

  it("does not count workers or child processes, or let them overwrite its findings", async () => {
    const { advice, ...profile } = await profileOf({
      "main.mjs": `import { fork } from "node:child_process";
        import { Worker } from "node:worker_threads";
        new Worker(new URL("./other.mjs", import.meta.url));
        fork("./other.mjs");`,
      "other.mjs": "new Uint8Array(7);",
    });
    assertEquals([profile.arrays, profile.share, profile.sites], [0, 0, []]);
    assert(/saw no arrays.*other threads/.test(advice), advice);
  });

  it("does not call small arrays too small if they get views", async () => {
    const { sites } = await profileOf({
      "views.mjs": `for (let i = 0; i < 9; i++) new Uint8Array(32).subarray(1);
        for (let i = 0; i < 2; i++) new Uint8Array(2 ** 20);`,
    });
    assertEquals(sites.map(({ advice }) => advice).sort(), [
      "try Scratch",
      "try Scratch and allocUnsafe",
    ]);
  });

  it("notices that the runs of a script did different amounts of work", async () => {
    const { advice } = await profileOf({
      "varying.mjs": `import fs from "node:fs";
        fs.appendFileSync("runs", "x");
        for (let i = 1000 * fs.statSync("runs").size; i > 0; i--) new Uint8Array(8);`,
    });
    assert(advice.includes("different amounts of work"), advice);
  });

  it("finds the lines in a folder with an odd name, and in a source map", async () => {
    const map = { version: 3, sources: ["source.ts"], names: [], mappings: "AAIA" };
    const { sites } = await profileOf({
      "p%41#x/main.mjs": 'import "../built/out.mjs";\nnew Uint8Array(9), globalThis.Deno?.exit(0);',
      "built/out.mjs": `new Uint8Array(1);\n//# sourceMappingURL=out.mjs.map`,
      "built/out.mjs.map": JSON.stringify(map),
    });
    const lines = sites.map(({ file, line }) => `${file}:${line}`).sort();
    assertEquals(lines[1], "p%41#x/main.mjs:2");
    // Bun only reads the source maps of its own bundles.
    if (currentRuntime !== "bun") assertEquals(lines[0], "built/source.ts:5");
  });

  it("explains bad arguments and failing scripts", () =>
    withFiles({
      "throws.mjs": 'throw new Error("it broke");',
      "exits.mjs": 'import process from "node:process"; process.exit(3);',
      "once.mjs": 'import fs from "node:fs"; new Uint8Array(1); fs.mkdirSync("made");',
    }, async (start) => {
      for (
        const [args, expectedCode, message] of [
          [[], 2, /name a script/],
          [["missing.js"], 2, /missing.js does not exist/],
          [["."], 2, /is not a file/],
          [["--runs=0", "exits.mjs"], 2, /--runs must be/],
          [["--rusn", "exits.mjs"], 2, /--rusn/],
          [
            ["throws.mjs"],
            1,
            /it broke[^]*Cannot profile throws.mjs on \w+: it exited with code 1/,
          ],
          [["exits.mjs"], 1, /exited with code 3/],
          [["once.mjs"], 1, /when it was run again\n[^]*EEXIST/],
        ]
      ) {
        const { code, stdout, stderr } = await start(...HERE, ...args).ended;
        assertEquals([code, stdout, message.test(stderr)], [expectedCode, "", true], stderr);
      }
    }));

  const NEVER_ENDING = {
    "a server": 'createServer().listen(0, "127.0.0.1");',
    "a server that ignores it": 'process.on("SIGINT", () => {}); setInterval(() => {}, 99);',
    "a busy loop": "for (const end = Date.now() + 120_000; Date.now() < end;);",
  };
  for (const [name, ending] of Object.entries(NEVER_ENDING)) {
    it(`reports the counts of ${name} when it is interrupted, and leaves no process behind`, () =>
      withFiles({
        "server.mjs": `import { spawn } from "node:child_process";
          import { createServer } from "node:net";
          import process from "node:process";
          const child = spawn("sh", ["-c", "trap '' INT; sleep 120"], { stdio: "ignore" });
          setTimeout(() => process.exit(9), 120_000);
          for (let i = 0; i < 1000; i++) new Uint8Array(8);
          console.log("ready", process.pid + "", child.pid + "");
          ${ending}`,
      }, async (start) => {
        const { child, output, ended } = start(...HERE, "--json", "server.mjs");
        await until(() => /ready \d+ \d+\n/.test(output.stderr));
        process.kill(child.pid, name === "a server" ? "SIGQUIT" : "SIGINT");
        const { code, stdout, stderr } = await ended;
        const { arrays, share, sites } = JSON.parse(stdout)[currentRuntime];
        // A busy script cannot save its latest counts.
        const isCounted = arrays === 1000 || (name === "a busy loop" && arrays > 0);
        assertEquals([code, isCounted, share, sites[0].line], [130, true, null, 6]);
        const [, ...pids] = /ready (\d+) (\d+)/.exec(stderr);
        await until(() => !pids.some(isRunning));
      }));
  }
});
