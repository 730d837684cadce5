import { writeSyncOf } from "../io/adapt_sink.ts";
import { FULL } from "../io/sink_adapter.ts";
import { folderOf } from "./paths.ts";
import { isDeno, isLinux, type LogFs, type LogProcess, mayWrite } from "./runtime.ts";

export interface Destination {
  readonly fs: LogFs;
  readonly process: LogProcess;
  readonly path: string | URL | undefined;
  /**
   * The descriptor to write to if there is no path. It belongs to the user, and is never closed.
   */
  readonly fd: number;
  readonly mkdir: boolean;
}

/**
 * PIPE_BUF: a pipe writes up to this many bytes atomically, so no other process's output can land
 * inside them.
 */
const PIPE_PIECE = { linux: 4096, other: 512 };
const FILE_PIECE = 2 ** 20;
const LINE_FEED = /* @__PURE__ */ Uint8Array.of(0x0a);

/** The open file or pipe of a log. Writes to it do not block, where the runtime allows that. */
export class LogFile {
  /**
   * The maximum number of bytes for one write. A longer line is written at once to a file, and in
   * pieces to a pipe.
   */
  readonly pieceSize: number;
  readonly isFile: boolean;
  /** After a write that threw, the number of its bytes that were written anyway. */
  takenAtFailure: number = 0;
  /** Whether the last line was cut off by a failure. */
  hasPartialLine: boolean = false;
  readonly #fs: LogFs;
  readonly #fd: number;
  readonly #isOurs: boolean;
  readonly #write: (bytes: Uint8Array) => number;
  /** Deno can write a part and then throw. */
  readonly #throwsAfterPartialWrite: boolean;
  /**
   * To detect such a partial write: the file's size at the last `fstat`, plus what we have written
   * since.
   */
  #expectedSize: number = 0;

  constructor(destination: Destination) {
    const { fs, process, path } = destination;
    const opened = path === undefined ? tryOpenAgain(destination) : openPath(destination, path);
    const fd = this.#fd = opened ?? destination.fd;
    // Accessing `process.stdout` or `process.stderr` makes Node and Bun switch the descriptor to
    // non-blocking mode.
    if (opened === undefined) void (fd === 1 ? process.stdout : fd === 2 && process.stderr);
    this.#isOurs = opened !== undefined;
    this.#fs = fs;
    const stats = fs.fstatSync(fd);
    this.isFile = stats.isFile();
    this.#expectedSize = stats.size;
    this.pieceSize = this.isFile ? FILE_PIECE : PIPE_PIECE[isLinux(process) ? "linux" : "other"];
    this.#throwsAfterPartialWrite = this.isFile && isDeno(process);
    this.#write = writeSyncOf({ writeSync: (bytes) => fs.writeSync(fd, bytes) });
  }

  /** Returns the count of bytes written, or `FULL`. */
  write(bytes: Uint8Array, isOneLine: boolean): number {
    this.takenAtFailure = 0;
    if (this.hasPartialLine) {
      // A file may have been emptied to make room.
      const needsEnd = !this.isFile || this.#size() > 0;
      if (needsEnd && this.#write(LINE_FEED) <= 0) return FULL;
      if (this.#throwsAfterPartialWrite) this.#expectedSize = this.#size();
      this.hasPartialLine = false;
    }
    if (!this.#throwsAfterPartialWrite) return this.#write(bytes);
    // `fstat` costs several times as much as the write, so a single line uses the expected size.
    // That line counts as dropped after any failure. If another process has appended meanwhile, the
    // worst result is an extra line feed.
    const before = isOneLine ? this.#expectedSize : this.#size();
    try {
      const count = this.#write(bytes);
      this.#expectedSize = before + Math.max(count, 0);
      return count;
    } catch (error) {
      const added = (this.#expectedSize = this.#size()) - before;
      this.takenAtFailure = isOneLine
        ? Math.min(Math.abs(added), bytes.length - 1)
        : Math.min(Math.max(added, 0), bytes.length);
      throw error;
    }
  }

  close(): void {
    if (this.#isOurs) this.#fs.closeSync(this.#fd);
  }

  #size(): number {
    return this.#fs.fstatSync(this.#fd).size;
  }
}

function openPath({ fs, process, mkdir }: Destination, path: string | URL): number {
  const { O_APPEND, O_CREAT, O_NONBLOCK, O_WRONLY } = fs.constants;
  const open = (): number => fs.openSync(path, O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK);
  try {
    return open();
  } catch (error) {
    if (!mkdir || (error as { code?: string }).code !== "ENOENT") throw error;
    fs.mkdirSync!(folderOf(path, process), { recursive: true });
    return open();
  }
}

/**
 * Opens a second, non-blocking descriptor for a pipe, which leaves the mode of the shared one
 * unchanged. This only works on Linux: other systems would just duplicate the descriptor.
 */
function tryOpenAgain({ fs, process, fd }: Destination): number | undefined {
  const path = fd === 1 ? "/dev/stdout" : `/dev/fd/${fd}`;
  if (!isLinux(process) || !fs.fstatSync(fd).isFIFO() || !mayWrite(path)) return undefined;
  try {
    return fs.openSync(path, fs.constants.O_WRONLY | fs.constants.O_NONBLOCK);
  } catch {
    // The path cannot be opened, or the pipe has no reader, which the first write will report.
    return undefined;
  }
}
