// The types of the sources and sinks that the library accepts. A runtime's own objects are
// recognised by their methods.

/** A source that reads into the array it is given, as `Deno.FsFile` and `Deno.Conn` do. */
export interface Reader {
  /** Resolves to the number of bytes read, or to `null` at the end. */
  read(target: Uint8Array): Promise<number | null>;
}

/** A sink that writes from the array it is given, as `Deno.FsFile` and `Deno.Conn` do. */
export interface Writer {
  /**
   * Resolves to the number of bytes written, which may be less than `bytes.length`. The array is a
   * copy that it may keep, unless `lend` is set.
   */
  write(bytes: Uint8Array): Promise<number>;
}

/** A sink that writes before it returns, as Node's `fs.writeSync` does. */
export interface SyncWriter {
  /**
   * Returns the number of bytes written, which may be less than `bytes.length`. The array is a copy
   * that it may keep, unless `lend` is set. To say that the sink is full and nothing was written,
   * throw an error with the code `EAGAIN`, and the write is retried.
   */
  writeSync(bytes: Uint8Array): number;
}

/**
 * Anything that the library can read bytes from: a `ReadableStream`, a `Blob`, a `Uint8Array`, an
 * async iterable such as a Node stream, a {@linkcode Reader}, Node's `FileHandle`, or a `Buffer`,
 * which reading empties.
 *
 * A call that stops early may have read more bytes than it used. The library's next read of that
 * object then depends on its kind:
 *
 * - A `ReadableStream`, a socket or other duplex, a server's request, a `FileHandle` and the
 *   library's own sources continue with those bytes, unless you have reset a `Buffer` or
 *   `RingBuffer`.
 * - A `Deno.FsFile` or your own `Reader` rejects with `"closed"`, because it may have been rewound.
 * - Any other async iterable has been ended, and rejects with `"closed"`, unless it creates a new
 *   iterator each time.
 * - A `Uint8Array` or `Blob` starts from its beginning.
 *
 * Node discards a child process's unread output when the child exits, and the next read then
 * rejects with `"closed"`. So keep one reader open until you have read all of it.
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
 * Anything that the library can write bytes to: a `WritableStream`, a {@linkcode Writer} or
 * {@linkcode SyncWriter}, Node's `Writable` or `FileHandle`, or Bun's `stdout`, `stderr`,
 * `FileSink` or socket. For a `Bun.file`, pass its `writer()`.
 *
 * Writing uncorks a corked Node stream. A `streamx` stream always gets a copy of the bytes, and so
 * does a response whose `write` was replaced by middleware such as Express's `compression`. For
 * those, a write counts as done once the stream asks for more. A Minipass stream is refused with a
 * `TypeError`: pipe a `PassThrough` into it, and write to that.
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

export function isOwnBuffer(value: unknown): boolean {
  return hasMethod(value, "appendJsonString");
}

export function isFileHandle(value: unknown): boolean {
  return hasMethod(value, "appendFile") && hasMethod(value, "readv");
}

/**
 * Whether `value` is a runtime's own file or socket, or a `Buffer` of ours. Those only touch the
 * bytes that they are given, and keep none.
 */
export function isTrustedWithStorage(value: unknown): boolean {
  const isDenos = hasMethod(value, "isTerminal") ||
    (hasMethod(value, "closeWrite") && hasMethod(value, "unref"));
  const isBuns = hasMethod(value, "writer") && hasMethod(value, "slice");
  return isDenos || isBuns || isFileHandle(value) || isOwnBuffer(value);
}

/**
 * Refuses a Web stream's reader or writer. Its `read` or `write` means something else than ours,
 * which would only show after bytes had moved.
 */
export function refuseReaderOrWriter(action: string, value: unknown): void {
  if (hasMethod(value, "releaseLock")) {
    throw new TypeError(`Cannot ${action}: pass the stream itself, and not its reader or writer`);
  }
}
