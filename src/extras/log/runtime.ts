/** What a `LogWriter` uses of `node:fs`. */
export interface LogFs {
  /** The flags for `openSync`. */
  readonly constants: { O_APPEND: number; O_CREAT: number; O_NONBLOCK: number; O_WRONLY: number };
  /** Opens a file, and returns its descriptor. */
  openSync(path: string | URL, flags: number): number;
  /** Returns the count of bytes written. */
  writeSync(fd: number, bytes: Uint8Array): number;
  /** Returns the type and size of the file behind a descriptor. */
  fstatSync(fd: number): { size: number; isFile(): boolean };
  /** Closes a descriptor. */
  closeSync(fd: number): void;
  /** Creates a folder. */
  mkdirSync(path: string | URL, options: { recursive: true }): unknown;
}

/** What a `LogWriter` uses of `node:process`. */
export interface LogProcess {
  /** The runtime's versions, used to recognise Deno. */
  readonly versions: object;
  /** The operating system. */
  readonly platform: string;
  /** Returns the working directory, against which a relative `path` is resolved. */
  cwd(): string;
  /** Schedules a call without keeping the event loop alive. */
  nextTick(callback: () => void): unknown;
  /** Adds a listener in front of the existing ones. */
  prependListener(event: string, handler: () => void): unknown;
  /** Removes a listener. */
  off(event: string, handler: () => void): unknown;
  /** Counts the listeners of an event. */
  listenerCount(event: string): number;
}

export function isDeno(process: LogProcess): boolean {
  return "deno" in process.versions;
}

export function isExiting(process: LogProcess): boolean {
  return "_exiting" in process && process._exiting === true;
}
