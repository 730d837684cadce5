// Compares two files piece by piece, so that their size does not matter.

import { Buffer } from "node:buffer";
import { closeSync, openSync, readSync } from "node:fs";

const PIECE_SIZE = 2 ** 16;
/** An excerpt shows this many bytes on each side of the difference. */
const CONTEXT = 40;
const LF = 0x0a;

export interface Difference {
  /** The number of equal bytes before it. */
  offset: number;
  /** Counted from 1. */
  line: number;
  /** The bytes around it in each file, as quoted text. */
  excerpts: string[];
}

function readAt(file: number, position: number, size: number): Buffer {
  const bytes = Buffer.allocUnsafe(size);
  return bytes.subarray(0, readSync(file, bytes, 0, size, position));
}

function countLines(bytes: Buffer): number {
  let count = 0;
  for (let at = 0; (at = bytes.indexOf(LF, at) + 1) > 0;) count++;
  return count;
}

function excerptOf(file: number, offset: number): string {
  const start = Math.max(0, offset - CONTEXT);
  const bytes = readAt(file, start, offset - start + CONTEXT);
  const lineStart = bytes.subarray(0, offset - start).lastIndexOf(LF) + 1;
  const byte = bytes.at(offset - start);
  const note = byte === undefined ? "the output ends there" : `byte 0x${byte.toString(16)}`;
  return `${JSON.stringify(bytes.toString("utf8", lineStart))} (${note})`;
}

/** Returns undefined if the two files are equal. */
export function firstDifference(...paths: [string, string]): Difference | undefined {
  const files = paths.map((path) => openSync(path, "r"));
  try {
    for (let offset = 0, line = 1;; offset += PIECE_SIZE) {
      const [first, second] = files.map((file) => readAt(file, offset, PIECE_SIZE));
      if (first.equals(second)) {
        if (first.length === 0) return undefined;
        line += countLines(first);
        continue;
      }
      let equal = 0;
      while (first[equal] === second[equal]) equal++;
      return {
        offset: offset + equal,
        line: line + countLines(first.subarray(0, equal)),
        excerpts: files.map((file) => excerptOf(file, offset + equal)),
      };
    }
  } finally {
    files.forEach((file) => closeSync(file));
  }
}
