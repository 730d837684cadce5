import { sleepSync } from "../../common/timer.ts";
import { writeSyncOf } from "../../io/adapt_sink.ts";
import { folderOf } from "./paths.ts";
import { isDeno, type LogFs, type LogProcess } from "./runtime.ts";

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
/**
 * The bounds of the pause before a full, non-blocking descriptor is tried again, in milliseconds.
 */
const [MIN_PAUSE, MAX_PAUSE] = [0.05, 16];
const LINE_FEED = /* @__PURE__ */ Uint8Array.of(0x0a);

/** The open file or pipe of a log. */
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
    const fd = this.#fd = path === undefined ? destination.fd : openPath(destination, path);
    this.#isOurs = path !== undefined;
    this.#fs = fs;
    const stats = fs.fstatSync(fd);
    this.isFile = stats.isFile();
    this.#expectedSize = stats.size;
    const system = process.platform === "linux" ? "linux" : "other";
    this.pieceSize = this.isFile ? FILE_PIECE : PIPE_PIECE[system];
    this.#throwsAfterPartialWrite = this.isFile && isDeno(process);
    this.#write = writeSyncOf({ writeSync: (bytes) => fs.writeSync(fd, bytes) });
  }

  /** Writes all of `bytes`, and waits for as long as the file is full. */
  write(bytes: Uint8Array, isOneLine: boolean): void {
    this.takenAtFailure = 0;
    if (this.hasPartialLine) {
      // A file may have been emptied to make room.
      if (!this.isFile || this.#size() > 0) this.#writeAll(LINE_FEED, true);
      if (this.#throwsAfterPartialWrite) this.#expectedSize = this.#size();
      this.hasPartialLine = false;
    }
    this.#writeAll(bytes, isOneLine);
  }

  close(): void {
    if (this.#isOurs) this.#fs.closeSync(this.#fd);
  }

  #writeAll(bytes: Uint8Array, isOneLine: boolean): void {
    const maxSize = this.isFile ? Infinity : this.pieceSize;
    let sent = 0;
    try {
      for (let pause = MIN_PAUSE; sent < bytes.length;) {
        const isWhole = sent === 0 && bytes.length <= maxSize;
        const count = this.#writeOnce(
          isWhole ? bytes : bytes.subarray(sent, sent + maxSize),
          isOneLine,
        );
        if (count > 0) sent += count;
        else sleepSync(pause);
        pause = count > 0 ? MIN_PAUSE : Math.min(2 * pause, MAX_PAUSE);
      }
    } catch (error) {
      this.takenAtFailure += sent;
      throw error;
    }
  }

  /** Returns the count of bytes written, or `FULL`. */
  #writeOnce(bytes: Uint8Array, isOneLine: boolean): number {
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

  #size(): number {
    return this.#fs.fstatSync(this.#fd).size;
  }
}

function openPath({ fs, process, mkdir }: Destination, path: string | URL): number {
  const { O_APPEND, O_CREAT, O_NONBLOCK, O_WRONLY } = fs.constants;
  // Without O_NONBLOCK, opening a named pipe that has no reader would hang.
  const open = (): number => fs.openSync(path, O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK);
  try {
    return open();
  } catch (error) {
    if (!mkdir || (error as { code?: string }).code !== "ENOENT") throw error;
    fs.mkdirSync(folderOf(path, process), { recursive: true });
    return open();
  }
}
