// A logger that writes JSON lines with no promise per line, and loses none when the process ends.
//
//   const log = new Logger({ time: "time", level: "string", message: "string" }, { path: "app.log" });
//   log.write({ time: Date.now(), level: "info", message: "started" });

import { constants, fstatSync, openSync, writeSync } from "node:fs";
import process from "node:process";
import { type Buffer, BufferPool, type BytePool, PoolError } from "../mod.ts";
import { JsonEncoder, type JsonRecord, type JsonShape } from "../src/json/mod.ts";
import { BufferedWriter } from "../src/streams/mod.ts";

export interface LoggerOptions {
  /** The file to append to. Default: standard output. */
  path?: string;
  /** The most bytes that may wait for a slow sink. Default 16 MiB. */
  maxUnsent?: number;
  bytes?: BytePool;
}

const SIGNALS = { SIGHUP: 1, SIGINT: 2, SIGTERM: 15 } as const;
const { O_APPEND, O_CREAT, O_NONBLOCK, O_WRONLY } = constants;

export class Logger<const S extends JsonShape> {
  /** The lines that were refused, because the sink had stalled or failed. */
  dropped: number = 0;
  /** Where each line is put together. */
  readonly lines: BufferPool;
  readonly #encoder: JsonEncoder<S>;
  readonly #writer: BufferedWriter;
  #hasFailed = false;
  #isExiting = false;

  constructor(shape: S, { path, maxUnsent = 16 * 2 ** 20, bytes }: LoggerOptions = {}) {
    // Without O_NONBLOCK, a named pipe that is full would stop the whole program.
    const fd = path === undefined
      ? process.stdout.fd
      : openSync(path, O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK);
    // Deno's `writeSync` can write a part and then throw. A pipe takes this much whole or not at all.
    const most = "Deno" in globalThis && !fstatSync(fd).isFile() ? 4096 : undefined;
    const sink = { writeSync: (data: Uint8Array): number => writeSync(fd, data.subarray(0, most)) };
    this.lines = new BufferPool({ bytes });
    this.#encoder = new JsonEncoder(shape);
    this.#writer = new BufferedWriter(sink, {
      bytes,
      // One batch is being sent while the next collects.
      maxCapacity: Math.ceil(maxUnsent / 2),
      flushInterval: 100,
      onError: (error) => this.#report(error),
    });
    // This covers `process.exit` and an uncaught error. A natural end waits for `flushInterval`.
    process.on("exit", () => this.#finish());
    // Deno has these in its place for an uncaught error.
    for (const type of ["error", "unhandledrejection"]) {
      globalThis.addEventListener?.(type, () => this.#flushNow());
    }
    for (const [signal, number] of Object.entries(SIGNALS)) {
      // A signal that nobody else handles would end the process without the event above.
      process.on(signal, () => isOursAlone(signal) && process.exit(128 + number));
      handlers.set(signal, (handlers.get(signal) ?? 0) + 1);
    }
  }

  /** Logs one record. Returns false if it was dropped. Throws only if it cannot be JSON. */
  write(record: JsonRecord<S>): boolean {
    const line = this.lines.get();
    try {
      return this.#send(this.#encoder.append(line, record).appendByte(0x0a));
    } finally {
      line.free();
    }
  }

  /** Resolves once all lines so far are written. Await it now and then to never drop one. */
  flush(): Promise<void> {
    return this.#writer.flush();
  }

  #send(line: Buffer): boolean {
    try {
      this.#writer.writeSync(line);
      // A later exit hook is logging, and nothing will run after it.
      if (this.#isExiting) this.#writer.flushSync();
      return true;
    } catch (error) {
      if (!(error instanceof PoolError && error.code === "limit")) this.#report(error);
      this.dropped++;
      return false;
    }
  }

  #flushNow(): void {
    try {
      this.#writer.flushSync();
    } catch (error) {
      this.#report(error);
    }
  }

  #finish(): void {
    this.#isExiting = true;
    this.#flushNow();
    if (this.dropped > 0) console.error(`The log dropped ${this.dropped} lines`);
  }

  #report(error: unknown): void {
    if (!this.#hasFailed) console.error(`Cannot write the log: ${error}`);
    this.#hasFailed = true;
  }
}

/** How many listeners of each signal belong to loggers. */
const handlers = new Map<string, number>();

function isOursAlone(signal: string): boolean {
  return process.listenerCount(signal) === handlers.get(signal);
}
