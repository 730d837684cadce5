// A logger of one shape on `LogWriter`. A signal ends its process through `process.exit`, so that exit
// hooks run and can log.
//
//   const log = new Logger({ time: "time", level: "string", message: "string" }, { path: "app.log" });
//   log.write({ time: Date.now(), level: "info", message: "started" });

import * as fs from "node:fs";
import process from "node:process";
import { BufferPool, type BytePool, PoolError } from "../mod.ts";
import type { JsonRecord, JsonShape } from "../src/json/mod.ts";
import { LogWriter } from "../src/log/mod.ts";

export interface LoggerOptions {
  /** The file to append to. Default: standard output. */
  path?: string;
  /** The most bytes that may wait for a slow sink. Default 16 MiB. */
  maxUnsent?: number;
  bytes?: BytePool;
  /** Makes the shape an allow-list. Default false. */
  strict?: boolean;
}

const SIGNALS = { SIGHUP: 1, SIGINT: 2, SIGTERM: 15 } as const;
let hasHandlers = false;

export class Logger<const S extends JsonShape> {
  /** A pool on the same storage, for building the parts of a record. */
  readonly lines: BufferPool;
  readonly #out: LogWriter;
  readonly #write: (record: JsonRecord<S>) => boolean;

  constructor(shape: S, { strict, ...options }: LoggerOptions = {}) {
    this.lines = new BufferPool({ bytes: options.bytes });
    this.#out = new LogWriter({ fs, process, ...options, signals: [], onError });
    this.#write = this.#out.records(shape, { strict });
    process.on(
      "exit",
      () => this.dropped > 0 && console.error(`The log dropped ${this.dropped} lines`),
    );
    for (const [signal, number] of hasHandlers ? [] : Object.entries(SIGNALS)) {
      process.on(signal, () => process.listenerCount(signal) === 1 && process.exit(128 + number));
    }
    hasHandlers = true;
  }

  /** The lines that were lost, because the sink had stalled or failed, or they were not JSON. */
  get dropped(): number {
    return this.#out.stats().dropped;
  }

  /** Logs one record. Returns false if it was dropped. */
  write(record: JsonRecord<S>): boolean {
    return this.#write(record);
  }

  /** Resolves once all lines so far are written. Await it now and then to never drop one. */
  flush(): Promise<void> {
    return this.#out.flush();
  }
}

/** A full backlog is for `write` to tell. */
function onError(error: unknown): void {
  const isBacklog = error instanceof PoolError && error.code === "limit";
  if (!isBacklog) console.error(`Cannot write the log: ${error}`);
}
