import { FULL } from "../io/drain.ts";
import { syncDrain } from "../io/drains.ts";
import { isDeno, type LogFs, type LogProcess } from "./runtime.ts";

const STANDARD_OUTPUT = 1;
/** A pipe takes this much whole or not at all, so that no other writer's bytes land inside. */
const PIPE_PIECE = 4096;
const FILE_PIECE = 2 ** 20;
const LINE_FEED = /* @__PURE__ */ Uint8Array.of(0x0a);

/** An open file or pipe, which does not block where the runtime can be kept from it. */
export class LogFile {
  /** The most bytes to write at once. Only a file takes more, for one long line. */
  readonly pieceSize: number;
  readonly isFile: boolean;
  /** After a write that threw: how many of its bytes got there all the same. */
  takenAtFailure: number = 0;
  /** Whether the last line was cut off by a failure. */
  isTorn: boolean = false;
  readonly #fs: LogFs;
  readonly #fd: number;
  readonly #write: (bytes: Uint8Array) => number;
  /** Deno can write a part and then throw. */
  readonly #hidesParts: boolean;

  constructor(fs: LogFs, process: LogProcess, path: string | URL | undefined) {
    const { O_APPEND, O_CREAT, O_NONBLOCK, O_WRONLY } = fs.constants;
    const fd = this.#fd = path === undefined
      ? openStandardOutput(fs, process)
      : fs.openSync(path, O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK);
    this.#fs = fs;
    this.isFile = fs.fstatSync(fd).isFile();
    this.pieceSize = this.isFile ? FILE_PIECE : PIPE_PIECE;
    this.#hidesParts = this.isFile && isDeno(process);
    this.#write = syncDrain({ writeSync: (bytes) => fs.writeSync(fd, bytes) }).write;
  }

  /** Returns the count of bytes written, or `FULL`. */
  write(bytes: Uint8Array): number {
    this.takenAtFailure = 0;
    if (this.isTorn) {
      // A file may have been emptied to make room.
      const needsEnd = !this.isFile || this.#size() > 0;
      if (needsEnd && this.#write(LINE_FEED) <= 0) return FULL;
      this.isTorn = false;
    }
    if (!this.#hidesParts) return this.#write(bytes);
    const before = this.#size();
    try {
      return this.#write(bytes);
    } catch (error) {
      this.takenAtFailure = Math.min(Math.max(this.#size() - before, 0), bytes.length);
      throw error;
    }
  }

  close(): void {
    if (this.#fd !== STANDARD_OUTPUT) this.#fs.closeSync(this.#fd);
  }

  #size(): number {
    return this.#fs.fstatSync(this.#fd).size;
  }
}

function openStandardOutput(fs: LogFs, process: LogProcess): number {
  if (fs.fstatSync(STANDARD_OUTPUT).isFIFO()) {
    try {
      // A descriptor of our own stops blocking without changing that for anyone else.
      return fs.openSync("/dev/stdout", fs.constants.O_WRONLY | fs.constants.O_NONBLOCK);
    } catch {
      // There is no such path, or the reader has gone, which the first write will report.
    }
  }
  void process.stdout;
  return STANDARD_OUTPUT;
}
