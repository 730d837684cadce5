// Turns a log as it is stored into UTF-8 with line feeds.

import { Buffer as NodeBuffer, isUtf8 } from "node:buffer";
import { closeSync, openSync, readSync } from "node:fs";
import { defaultBytePool } from "../mod.ts";

/** A chunk is valid only until the next one is asked for. */
export type Chunks = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

const LF = 0x0a;
const CR = 0x0d;
const GZIP = /^1f8b/;
/** By the byte-order mark, or by two ASCII characters. */
const UTF_16 = { "utf-16le": /^fffe|^((?!00)..00){2}/, "utf-16be": /^feff|^(00(?!00)..){2}/ };
const UNREADABLE = {
  "UTF-32": /^fffe0000|^0000feff/,
  bzip2: /^425a683/,
  xz: /^fd377a58/,
  Zstandard: /^28b52ffd/,
  ZIP: /^504b0304/,
};

/** Reads synchronously, since a converter has nothing else to do meanwhile. */
export function* fileChunks(path: string): Generator<Uint8Array> {
  const file = openSync(path, "r");
  const chunk = defaultBytePool.getUnsafe(64 * 1024);
  try {
    for (let count; (count = readSync(file, chunk)) > 0;) yield chunk.subarray(0, count);
  } finally {
    defaultBytePool.put(chunk);
    closeSync(file);
  }
}

export async function* toUtf8(
  input: Chunks,
  warn: (message: string) => void,
): AsyncGenerator<Uint8Array> {
  let [magic, chunks] = await sniff(input);
  if (GZIP.test(magic)) [magic, chunks] = await sniff(gunzip(chunks));
  const matching = (formats: Record<string, RegExp>): string | undefined =>
    Object.keys(formats).find((name) => formats[name].test(magic));
  const unreadable = matching(UNREADABLE);
  if (unreadable) {
    throw new Error(`the file is ${unreadable}: convert it to plain or gzipped UTF-8`);
  }
  const utf16 = matching(UTF_16);
  yield* withLineFeeds(utf16 ? fromUtf16(chunks, utf16) : fromUtf8OrLatin1(chunks, warn));
}

/** The first four bytes in hexadecimal, and all the chunks. */
async function sniff(input: Chunks): Promise<[magic: string, chunks: Chunks]> {
  const rest = (async function* () {
    yield* input;
  })();
  let head = NodeBuffer.alloc(0);
  for (let step; head.length < 4 && !(step = await rest.next()).done;) {
    head = NodeBuffer.concat([head, step.value]);
  }
  async function* all(): AsyncGenerator<Uint8Array> {
    try {
      yield head;
      yield* rest;
    } finally {
      await rest.return();
    }
  }
  return [head.toString("hex", 0, 4), all()];
}

/** Not `DecompressionStream`, which refuses files that were joined with `cat`. */
async function* gunzip(chunks: Chunks): AsyncGenerator<Uint8Array> {
  const [{ createGunzip }, { pipeline }] = await Promise.all([
    import("node:zlib"),
    import("node:stream"),
  ]);
  async function* copies(): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) yield new Uint8Array(chunk);
  }
  // A failure at any stage destroys the last one, and is thrown from there.
  yield* pipeline(copies, createGunzip({ chunkSize: 64 * 1024 }), () => {});
}

async function* fromUtf16(chunks: Chunks, encoding: string): AsyncGenerator<Uint8Array> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  const recode = (chunk?: Uint8Array): Uint8Array => {
    try {
      return NodeBuffer.from(decoder.decode(chunk, { stream: chunk !== undefined }));
    } catch (cause) {
      throw new Error("the file begins as UTF-16, but is cut short or damaged", { cause });
    }
  };
  for await (const chunk of chunks) yield recode(chunk);
  yield recode();
}

/** Clients choose the bytes of their requests, so one line can have both encodings. */
async function* fromUtf8OrLatin1(
  chunks: Chunks,
  warn: (message: string) => void,
): AsyncGenerator<Uint8Array> {
  let hasWarned = false;
  const repair = (bytes: Uint8Array): Uint8Array => {
    if (isUtf8(bytes)) return bytes;
    if (!hasWarned) warn("bytes that are not UTF-8 are read as Latin-1 (Windows-1252)");
    hasWarned = true;
    const text = NodeBuffer.from(bytes).toString("latin1").replace(
      /[\x80-\xff]+/g,
      (run) => decodeUtf8(NodeBuffer.from(run, "latin1"), fromLatin1),
    );
    return NodeBuffer.from(text);
  };
  let held = new Uint8Array(0);
  for await (const chunk of chunks) {
    const bytes = held.length === 0 ? chunk : NodeBuffer.concat([held, chunk]);
    // The last character may go on in the next chunk.
    let end = bytes.length;
    for (let i = end - 1; i >= bytes.length - 3 && bytes[i] >= 0x80; i--) {
      if (bytes[i] >= 0xc0 && end === bytes.length) end = i;
    }
    held = new Uint8Array(bytes.subarray(end));
    yield repair(bytes.subarray(0, end));
  }
  yield repair(held);
}

/** Where Latin-1 has control characters that no text uses, Windows has these. */
const WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

function fromLatin1(byte: number): string {
  return WINDOWS_1252[byte - 0x80] ?? String.fromCharCode(byte);
}

/** Decodes each valid character beyond ASCII, and asks `other` about every other byte. */
export function decodeUtf8(
  bytes: NodeBuffer,
  other: (byte: number, index: number) => string,
): string {
  let text = "";
  for (let i = 0; i < bytes.length;) {
    // The leading ones of a character's first byte count its bytes.
    const character = bytes.subarray(i, i + Math.clz32(~bytes[i] << 24));
    const isValid = character.length > 1 && isUtf8(character);
    text += isValid ? character.toString() : other(bytes[i], i);
    i += isValid ? character.length : 1;
  }
  return text;
}

/** Replaces each CR that no LF follows. */
async function* withLineFeeds(chunks: Chunks): AsyncGenerator<Uint8Array> {
  let endedInCr = false;
  for await (const chunk of chunks) {
    if (chunk.length === 0) continue;
    const skipped: number = endedInCr && chunk[0] === LF ? 1 : 0;
    const bytes = NodeBuffer.from(chunk.buffer, chunk.byteOffset + skipped, chunk.length - skipped);
    endedInCr = bytes.at(-1) === CR;
    for (let at = bytes.indexOf(CR); at >= 0; at = bytes.indexOf(CR, at + 1)) {
      if (bytes[at + 1] !== LF) bytes[at] = LF;
    }
    yield bytes;
  }
}
