// Opens a log, and reads its lines in batches.

import { Buffer as NodeBuffer, isUtf8 } from "node:buffer";
import { createReadStream } from "node:fs";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { BufferedReader } from "../src/extras/streams/mod.ts";

export type Input = Uint8Array | AsyncIterable<Uint8Array>;

const LF = 0x0a;
const BATCH_SIZE = 128 * 1024;

export function openFile(path: string): Input {
  const file = createReadStream(path, { highWaterMark: BATCH_SIZE });
  // A failure at either stage destroys the last one, and is thrown from there.
  return path.endsWith(".gz") ? pipeline(file, createGunzip(), () => {}) : file;
}

/** A line that had invalid bytes is not well-formed: it has a lone surrogate in their place. */
export async function* lineBatches(input: Input, encoding: string): AsyncGenerator<string[]> {
  const decoder = new TextDecoder(encoding);
  const isRecoded = decoder.encoding !== "utf-8";
  using reader = new BufferedReader(isRecoded ? recode(input, decoder) : input, {
    size: BATCH_SIZE,
  });
  const head = new Uint8Array(BATCH_SIZE);
  for (let count; (count = await reader.read(head)) !== null;) {
    const restOfLine = head[count - 1] === LF ? null : await reader.readUntil(LF);
    const bytes = NodeBuffer.concat([head.subarray(0, count), restOfLine ?? new Uint8Array()]);
    if (isRecoded) yield splitLines(markInvalid(bytes.toString()));
    else if (isUtf8(bytes)) yield splitLines(bytes.toString());
    else yield splitLines(bytes.toString("latin1")).map(decodeLine);
  }
}

async function* recode(input: Input, decoder: TextDecoder): AsyncGenerator<Uint8Array> {
  for await (const chunk of input instanceof Uint8Array ? [input] : input) {
    yield NodeBuffer.from(decoder.decode(chunk, { stream: true }));
  }
  yield NodeBuffer.from(decoder.decode());
}

function splitLines(text: string): string[] {
  const lines = text.split(text.includes("\r") ? /\r\n?|\n/ : "\n");
  return lines.at(-1) === "" ? lines.slice(0, -1) : lines;
}

/**
 * Decodes a line whose characters are its bytes. A U+FFFD in a valid line is text like any other.
 */
function decodeLine(line: string): string {
  const bytes = NodeBuffer.from(line, "latin1");
  return isUtf8(bytes) ? bytes.toString() : markInvalid(bytes.toString());
}

const markInvalid = (text: string): string => text.replaceAll("\ufffd", "\udfff");
