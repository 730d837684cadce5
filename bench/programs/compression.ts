// pako, fflate and lz4js on small messages. Each is converted as its maintainer would do it:
// temporary arrays only, and a scope in the public function. Their streaming classes run outside
// any scope.

import { Buffer as NodeBuffer } from "node:buffer";
import { deflateSync } from "node:zlib";
import type * as Fflate from "fflate";
import type Lz4 from "lz4js";
import type * as Pako from "pako";
import { replaceOrThrow } from "../patch_package.ts";
import { emit } from "../timing.ts";
import { readLog } from "../workload.ts";
import type { Memory, Program } from "./memory.ts";

const MESSAGES = 20;

/** Lists of log records as JSON, of about 2 to 4 KB. */
export function messages(): Uint8Array[] {
  const { records } = readLog(undefined, 20 * MESSAGES);
  return Array.from({ length: MESSAGES }, (_, i) => {
    const list = records.slice(20 * i, 20 * i + 8 + i % 8);
    return new TextEncoder().encode(JSON.stringify(list));
  });
}

/** Converts the `new` that is assigned to each of these variables or properties. */
export function convertArrays(
  source: string,
  names: string,
  method: string = "allocArray",
): string {
  return names.split(/\s+/).reduce((text, name) => {
    const assignment = `\\b${name} = (?:/\\* @__PURE__ \\*/ |st\\.\\w \\|\\| )?`;
    const pattern = new RegExp(`(${assignment})new (\\w+Array|[ui]\\d+)\\(`, "g");
    return replaceOrThrow(text, pattern, `$1scratch.${method}($2, `);
  }, source);
}

const withScope = (name: string): string =>
  `\nexports.${name} = (input, options) => scratch.scope(() => ${name}(input, options));`;

/**
 * The results, and the tables `lenfix` and `distfix` that are built at first use, keep `new`. Only
 * arrays that are written before they are read become `Unsafe`.
 */
function convertPako(source: string): string {
  const written = `dyn_ltree dyn_dtree bl_tree bl_count heap depth head prev pending_buf
    count offs lens work lendyn distdyn hbuf output`;
  return convertArrays(convertArrays(source, "window order"), written, "allocArrayUnsafe") +
    withScope("deflate") + withScope("inflate");
}

/** This leaves out the calls that run in a worker, whose code is a string without `scratch`. */
function convertFflate(source: string): string {
  const zeroed = convertArrays(source, "o(?<=var.o) prev head lf df l le co tr cl lcfreq");
  return convertArrays(zeroed, "syms", "allocArrayUnsafe") + withScope("deflateSync");
}

/** Both directions size their output for the worst case, which is 4 MiB for decompressing. */
function convertLz4(source: string): string {
  return replaceOrThrow(source, /exports\.makeBuffer\(/g, "scratch.allocUnsafe(") + `
    const { compress, decompress } = exports;` + withScope("compress") + withScope("decompress");
}

const loadPako = ({ load }: Memory): typeof Pako => load("pako/pako.cjs.js", convertPako);

/** Pushes each input to a stream, with a call that has a scope between every two. */
function interleave(
  inputs: Uint8Array[],
  stream: { push(chunk: Uint8Array, isLast: boolean): unknown },
  scopedCall: () => void,
): void {
  inputs.forEach((input, i) => {
    stream.push(input, i === inputs.length - 1);
    scopedCall();
  });
}

export function pakoDeflate(memory: Memory): Program {
  const { deflate, Deflate } = loadPako(memory);
  const inputs = messages();
  const run = (): void => inputs.forEach((input) => emit(deflate(input)));
  function runOtherCalls(): void {
    const stream = new Deflate({ chunkSize: 512 });
    interleave(inputs, stream, run);
    emit(stream.result);
  }
  return { run, operations: MESSAGES, runOtherCalls };
}

export function pakoInflate(memory: Memory): Program {
  const { inflate, Inflate } = loadPako(memory);
  const compress = (bytes: Uint8Array): Uint8Array => new Uint8Array(deflateSync(bytes));
  const inputs = messages().map(compress);
  const run = (): void => inputs.forEach((input) => emit(inflate(input)));
  function runOtherCalls(): void {
    const whole = compress(NodeBuffer.concat(messages()));
    const stream = new Inflate({ chunkSize: 512 });
    interleave([whole.subarray(0, 99), whole.subarray(99, 999), whole.subarray(999)], stream, run);
    emit(stream.result);
    // A message this short has fixed codes, whose table must survive the first call's scope.
    for (const byte of [1, 2]) emit(inflate(compress(new Uint8Array(20).fill(byte))));
  }
  return { run, operations: MESSAGES, runOtherCalls };
}

export function fflateDeflate({ load }: Memory): Program {
  const { deflateSync, Deflate } = load<typeof Fflate>("fflate/node.cjs", convertFflate);
  const inputs = messages();
  const run = (): void => inputs.forEach((input) => emit(deflateSync(input)));
  const runOtherCalls = (): void => interleave(inputs, new Deflate((chunk) => emit(chunk)), run);
  return { run, operations: MESSAGES, runOtherCalls };
}

export function lz4RoundTrip({ load }: Memory): Program {
  const { compress, decompress } = load<typeof Lz4>("lz4js/lz4.js", convertLz4);
  const inputs = messages();
  function run(): void {
    for (const input of inputs) {
      const packed = compress(input);
      emit(packed);
      emit(decompress(packed));
    }
  }
  return { run, operations: MESSAGES };
}
