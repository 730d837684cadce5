// The sources and sinks that the library takes. A runtime's own objects are known by their shape.

/** Reads into the given array, as `Deno.FsFile` and `Deno.Conn` do. */
export interface Reader {
  /** Resolves to the number of bytes read, or to `null` at the end. */
  read(target: Uint8Array): Promise<number | null>;
}

/** Writes from the given array, as `Deno.FsFile` and `Deno.Conn` do. */
export interface Writer {
  /** Resolves to the number of bytes written, which may be too few. Must not keep or change the array. */
  write(bytes: Uint8Array): Promise<number>;
}

/** Writes from the given array before it returns, as Node's `fs.writeSync` does. */
export interface SyncWriter {
  /**
   * Returns the number of bytes written, which may be too few. Must not keep the array. An error
   * with the code `EAGAIN` means that it wrote nothing because it is full, and it is tried again.
   */
  writeSync(bytes: Uint8Array): number;
}

/**
 * Where bytes come from: a `ReadableStream`, a `Blob`, an array, an async iterable such as a Node
 * stream, a {@linkcode Reader}, Node's `FileHandle`, or a `Buffer`, which is consumed.
 *
 * Node discards a child's unread output when the child exits, and our next call then rejects with
 * `"closed"`. So keep one reader until you have read all.
 */
export type Source =
  | ReadableStream<Uint8Array>
  | Blob
  | Uint8Array
  | { readSync(target: Uint8Array): number | null; take(): Uint8Array }
  | AsyncIterable<Uint8Array>
  | Reader
  | {
    read(
      target: Uint8Array,
      at: number,
      size: number,
      position: null,
    ): Promise<{ bytesRead: number }>;
  };

/**
 * Where bytes go: a `WritableStream`, a {@linkcode Writer} or {@linkcode SyncWriter}, Node's
 * `Writable` or `FileHandle`, or Bun's file, `FileSink` or socket.
 *
 * A corked stream is uncorked. A stream of `streamx`, and a response whose `write` was replaced, as
 * by Express's `compression`, always get a copy, and have confirmed it once they ask for more.
 * A Minipass is refused, so pipe a `PassThrough` into it.
 */
export type Sink =
  | WritableStream<Uint8Array>
  | Writer
  | SyncWriter
  | { write(bytes: Uint8Array, callback: (error?: Error | null) => void): boolean; cork(): void }
  | { write(bytes: Uint8Array): Promise<{ bytesWritten: number }> }
  | { write(bytes: Uint8Array): number | Promise<number>; flush(): unknown };

export function hasMethod(value: unknown, name: PropertyKey): boolean {
  return typeof (value as Record<PropertyKey, unknown> | undefined)?.[name] === "function";
}

export function isFileHandle(value: unknown): boolean {
  return hasMethod(value, "appendFile") && hasMethod(value, "readv");
}

/** Its `read` or `write` has another meaning, which would show only after the I/O. */
export function refuseReaderOrWriter(action: string, value: unknown): void {
  if (hasMethod(value, "releaseLock")) {
    throw new TypeError(`Cannot ${action}: pass the stream itself, and not its reader or writer`);
  }
}
