import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { BufferedReader, BufferedWriter } from "../../src/extras/streams/mod.ts";
import { HeaderPool } from "../../src/extras/headers/mod.ts";
import { US } from "../catalog.ts";
import { emit, race } from "../timing.ts";
import { KiB, MiB, readLog } from "../workload.ts";
import type { Figures, Job } from "../types.ts";

export function chunksOf(bytes: Uint8Array, size: number): Uint8Array[] {
  return Array.from(
    { length: Math.ceil(bytes.length / size) },
    (_, i) => bytes.subarray(i * size, (i + 1) * size),
  );
}

export function streamOf(chunks: Uint8Array[]): ReadableStream {
  let next = 0;
  return new ReadableStream({
    pull: (controller) =>
      next < chunks.length ? controller.enqueue(chunks[next++]) : controller.close(),
  });
}

function lineSplitter(): TransformStream<string, string> {
  let rest = "";
  return new TransformStream({
    transform(text, controller) {
      const lines = (rest + text).split("\n");
      rest = lines.pop()!;
      for (const line of lines) controller.enqueue(line.endsWith("\r") ? line.slice(0, -1) : line);
    },
  });
}

export function lines(job: Job): Promise<Figures> {
  const { text, records } = readLog(job.input);
  const chunks = chunksOf(new TextEncoder().encode(`${text.trim()}\n`), 64 * KiB);
  const readline = () => createInterface({ input: Readable.from(chunks), crlfDelay: Infinity });
  return race(
    {
      async [US]() {
        const reader = new BufferedReader(streamOf(chunks));
        for (let lines; (lines = await reader.readLines()) !== null;) {
          for (const line of lines) emit(line);
        }
      },
      async "our lines(), with a promise for each"() {
        for await (const line of new BufferedReader(streamOf(chunks)).lines()) emit(line);
      },
      async "TextDecoderStream and a line splitter"() {
        const lines = streamOf(chunks).pipeThrough(new TextDecoderStream()).pipeThrough(
          lineSplitter(),
        );
        for await (const line of lines) emit(line);
      },
      async "node:readline, by for await"() {
        for await (const line of readline()) emit(line);
      },
      "node:readline, by events": () =>
        new Promise((resolve) => readline().on("line", (line) => emit(line)).on("close", resolve)),
    },
    records.length,
    job,
  );
}

export function longLine(job: Job): Promise<Figures> {
  const chunks = chunksOf(new Uint8Array(MiB).fill(0x78), KiB);
  const tenTimes = Array.from({ length: 10 }, () => chunks).flat();
  return race(
    {
      async "one line of 10 MiB"() {
        emit(await new BufferedReader(streamOf(tenTimes)).readLine());
      },
      async "ten lines of 1 MiB"() {
        for (let i = 0; i < 10; i++) emit(await new BufferedReader(streamOf(chunks)).readLine());
      },
    },
    tenTimes.length,
    job,
  );
}

export function writes(job: Job): Promise<Figures> {
  const data = Uint8Array.from({ length: 500_000 }, (_, i) => i % 251);
  const pieces = chunksOf(data, 100);
  return race(
    {
      async [US]() {
        const writer = new BufferedWriter(new WritableStream({ write: (chunk) => emit(chunk) }));
        for (const piece of pieces) if (!writer.writeSync(piece)) await writer.flush();
        await writer.close();
      },
      async "our write, with a promise for each"() {
        const writer = new BufferedWriter(new WritableStream({ write: (chunk) => emit(chunk) }));
        for (const piece of pieces) await writer.write(piece);
        await writer.close();
      },
      async "each to the WritableStream"() {
        const writer = new WritableStream({ write: (chunk) => emit(chunk) }).getWriter();
        for (const piece of pieces) await writer.write(piece);
        await writer.close();
      },
    },
    pieces.length,
    job,
  );
}

/** A round: add twelve, look four up, replace one and delete one. */
export function headers(job: Job): Promise<Figures> {
  const pairs = Object.entries({
    "Host": "example.com",
    "User-Agent": "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0",
    "Accept": "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8",
    "Accept-Language": "en-US,en;q=0.5",
    "Accept-Encoding": "gzip, deflate, br",
    "Connection": "keep-alive",
    "Cookie": "visitor=0123456789abcdef; theme=dark",
    "Cache-Control": "max-age=0",
    "Content-Type": "application/json",
    "Content-Length": "1234",
    "X-Request-Id": "6f1c2a9e-0b7d-4c55-9a53-3d1f6e8b2c40",
    "X-Forwarded-For": "192.0.2.1",
  });
  const lookups = ["content-type", "cookie", "host", "x-forwarded-for"];
  const pool = new HeaderPool();
  const rounds = 500;
  return race(
    {
      [US]() {
        for (let round = 0; round < rounds; round++) {
          const list = pool.get();
          for (const pair of pairs) list.append(pair[0], pair[1]);
          list.set("X-Forwarded-For", "192.0.2.2");
          list.delete("connection");
          for (const name of lookups) emit(list.get(name));
          list.free();
        }
      },
      Headers() {
        for (let round = 0; round < rounds; round++) {
          const list = new Headers();
          for (const pair of pairs) list.append(pair[0], pair[1]);
          list.set("X-Forwarded-For", "192.0.2.2");
          list.delete("connection");
          for (const name of lookups) emit(list.get(name));
        }
      },
    },
    rounds,
    job,
  );
}
