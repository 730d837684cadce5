/** What a `LogWriter` uses of `node:fs`. */
export interface LogFs {
  /** The flags for `openSync`. */
  readonly constants: { O_APPEND: number; O_CREAT: number; O_NONBLOCK: number; O_WRONLY: number };
  /** Opens a file, and returns its descriptor. */
  openSync(path: string | URL, flags: number): number;
  /** Returns the count of bytes written. */
  writeSync(fd: number, bytes: Uint8Array): number;
  /** Says what a descriptor leads to. */
  fstatSync(fd: number): { size: number; isFile(): boolean; isFIFO(): boolean };
  /** Closes a descriptor. */
  closeSync(fd: number): void;
}

/** What a `LogWriter` uses of `node:process`. */
export interface LogProcess {
  /** The id of the process. */
  readonly pid: number;
  /** The runtime's versions, which tell Deno. */
  readonly versions: object;
  /** Is only looked at, which makes Node and Bun stop blocking on standard output. */
  readonly stdout: unknown;
  /** Listens for `exit` or a signal. */
  on(event: string, listener: () => void): unknown;
  /** The same, ahead of the other listeners. */
  prependListener(event: string, listener: () => void): unknown;
  /** Stops that. */
  off(event: string, listener: () => void): unknown;
  /** Lists the listeners of a signal. */
  rawListeners(event: string): unknown[];
  /** Counts the listeners of a signal. */
  listenerCount(event: string): number;
  /** Sends a signal. */
  kill(pid: number, signal: string): unknown;
}

export function isDeno(process: LogProcess): boolean {
  return "deno" in process.versions;
}
