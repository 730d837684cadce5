/** What a `LogWriter` uses of `node:fs`. */
export interface LogFs {
  /** The flags for `openSync`. */
  readonly constants: { O_APPEND: number; O_CREAT: number; O_NONBLOCK: number; O_WRONLY: number };
  /** Opens a file, and returns its descriptor. */
  openSync(path: string | URL, flags: number): number;
  /** Returns the count of bytes written. */
  writeSync(fd: number, bytes: Uint8Array): number;
  /** Returns the type and size of the file behind a descriptor. */
  fstatSync(fd: number): { size: number; isFile(): boolean; isFIFO(): boolean };
  /** Closes a descriptor. */
  closeSync(fd: number): void;
  /** Creates a folder. Only `mkdir` needs it. */
  mkdirSync?(path: string | URL, options: { recursive: true }): unknown;
}

/** What a `LogWriter` uses of `node:process`. */
export interface LogProcess {
  /** The id of the process. */
  readonly pid: number;
  /** The runtime's versions, used to recognise Deno and Bun. */
  readonly versions: object;
  /**
   * Standard output. The writer only accesses it, which makes Node and Bun switch it to
   * non-blocking mode.
   */
  readonly stdout: unknown;
  /** Standard error, which is accessed for the same reason as `stdout`. */
  readonly stderr?: unknown;
  /** The operating system. Default: Linux. */
  readonly platform?: string;
  /** The script and its arguments, used to recognise `bun test`. */
  readonly argv?: readonly string[];
  /** The runtime's own flags, used to recognise `bun --watch`. */
  readonly execArgv?: readonly string[];
  /** Returns the working directory, against which a relative `path` is resolved. */
  cwd?(): string;
  /** Schedules a call without keeping the event loop alive. */
  nextTick?(callback: () => void): unknown;
  /** Adds a listener for `exit` or a signal. */
  on(event: string, handler: () => void): unknown;
  /** Adds a listener in front of the existing ones. */
  prependListener(event: string, handler: () => void): unknown;
  /** Removes a listener. */
  off(event: string, handler: () => void): unknown;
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

/**
 * Recognises `bun test` by the name of the main script, since it only runs files that are named
 * this way.
 */
export function isBunTest({ versions, argv }: LogProcess): boolean {
  return "bun" in versions && /[._](test|spec)\.[cm]?[jt]sx?$/.test(argv?.[1] ?? "");
}

export function isBunWatch({ versions, execArgv }: LogProcess): boolean {
  return "bun" in versions && execArgv?.includes("--watch") === true;
}

export function isExiting(process: LogProcess): boolean {
  return "_exiting" in process && process._exiting === true;
}

export function isLinux({ platform = "linux" }: LogProcess): boolean {
  return platform === "linux";
}

/** False if Deno would refuse to open the path, or would ask the user. */
export function mayWrite(path: string): boolean {
  type Permissions = { querySync(permission: object): { state: string } };
  const permissions = (globalThis as { Deno?: { permissions: Permissions } }).Deno?.permissions;
  return permissions === undefined ||
    permissions.querySync({ name: "write", path }).state === "granted";
}
