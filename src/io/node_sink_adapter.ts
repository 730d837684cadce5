import { type EndEvent, type NodeStream, StreamWatch } from "./node_stream.ts";
import { closedEarlyError } from "./progress.ts";
import { type SinkAdapter, WRITE_ACTION } from "./sink_adapter.ts";
import { hasMethod } from "./source_and_sink.ts";

type Settle = (error?: unknown) => void;

interface Http2Stream extends NodeStream {
  closed?: boolean;
  rstCode?: number;
  session?: { socket?: { destroyed: boolean } };
}

interface NodeWritable extends Http2Stream {
  write(bytes: Uint8Array, callback: Settle): boolean | undefined;
  end(): unknown;
  destroy(error: unknown): unknown;
  uncork(): void;
  listenerCount(type: string): number;
  writableCorked?: number;
  writableFinished?: boolean;
  fd?: number;
  /**
   * An HTTP/1 response has a `req`, and gets its `socket` once the responses before it are sent.
   */
  socket?: NodeStream | null;
  req?: { socket?: NodeStream };
  /** The stream behind an HTTP/2 response. */
  stream?: Http2Stream;
}

/** A Node `Writable`, or an HTTP message that acts as one. */
export class NodeSinkAdapter implements SinkAdapter {
  readonly keepsChunks: boolean;
  readonly mayReadAfterFailure: boolean = true;
  readonly queuesWrites: boolean = true;
  readonly #stream: NodeWritable;
  /**
   * Whether `write` cannot be trusted to call back. `streamx` takes no callback, and middleware
   * such as `compression` may drop it.
   */
  readonly #lacksCallback: boolean;
  /**
   * The socket of a pipelined response. Such a response gets no events while it waits behind
   * another.
   */
  readonly #connection: NodeStream | undefined;
  /**
   * The stream behind an HTTP/2 response, which learns of a disconnect before the response does.
   */
  readonly #inner: NodeWritable["stream"];
  readonly #pending = new Set<Settle>();
  #watches: StreamWatch[] | undefined;
  #onGone: ((reason: unknown, isFailure: boolean) => void) | undefined;
  #onFinish: Settle | undefined;
  #failure: unknown;
  #expectsError: boolean = false;
  #isReleased: boolean = false;

  constructor(stream: NodeWritable, lend: boolean) {
    this.#stream = stream;
    const isResponse = hasMethod(stream, "writeHead");
    this.#lacksCallback = isResponse ? Object.hasOwn(stream, "write") : "_duplexState" in stream;
    this.#inner = isResponse ? stream.stream : undefined;
    this.#connection = isResponse && !stream.socket && !stream.stream
      ? stream.req?.socket
      : undefined;
    this.keepsChunks = !lend || this.#lacksCallback;
  }

  write(bytes: Uint8Array): Promise<number> {
    const stream = this.#stream;
    return this.#confirm(bytes.length, (settle) => {
      // The caller is waiting for this write and cannot uncork, so it would hang.
      for (let corks = stream.writableCorked ?? 0; corks > 0; corks--) stream.uncork();
      const hasRoom = stream.write(bytes, (error) => {
        if (error && !stream.destroyed) this.#expectsError = true;
        // A socket that is destroyed during a write calls back without an error.
        settle(error ?? this.#reasonIfGone());
      });
      if (!this.#lacksCallback) return;
      if (hasRoom !== false) settle();
      else onceDrained(stream, settle);
    });
  }

  watch(onGone: (reason: unknown, isFailure: boolean) => void): void {
    this.#listen();
    const reason = this.#reasonIfGone();
    if (reason === undefined) this.#onGone = onGone;
    else onGone(reason, Boolean(this.#stream.errored));
  }

  /** Passes no callback to `end`, because some middleware mistakes it for a last chunk. */
  async end(): Promise<void> {
    if (this.#isStandardStream()) return;
    await this.#confirm(0, (settle) => {
      if (this.#stream.writableFinished) return settle();
      this.#onFinish = settle;
      this.#stream.end();
    });
  }

  abort(reason: unknown): void {
    if (this.#isStandardStream() || this.#stream.destroyed) return;
    this.#listen();
    this.#expectsError = true;
    this.#stream.destroy(reason);
  }

  release(): void {
    this.#isReleased = true;
    this.#onGone = undefined;
    // A write that is under way may still fail.
    if (this.#pending.size > 0) return;
    this.#watches?.forEach((watch, index) => watch.stop(index === 0 && this.#expectsError));
  }

  /**
   * Runs `call`, and resolves to `count` when it reports success. Rejects if the stream fails or
   * closes first.
   */
  #confirm(count: number, call: (settle: Settle) => void): Promise<number> {
    return new Promise((resolve, reject) => {
      const settle: Settle = (error) => {
        if (!this.#pending.delete(settle)) return;
        if (error) reject(this.#failure ??= error);
        else resolve(count);
        if (this.#isReleased) this.release();
      };
      this.#listen();
      this.#pending.add(settle);
      try {
        const reason = this.#reasonIfGone();
        if (reason === undefined) call(settle);
        else settle(reason);
      } catch (error) {
        settle(error);
      }
    });
  }

  #listen(): void {
    if (this.#watches !== undefined) return;
    const onEndEvent = (event: EndEvent, error?: unknown): void => this.#onEndEvent(event, error);
    const watches = this.#watches = [new StreamWatch(this.#stream, onEndEvent)];
    if (this.#inner) watches.push(new StreamWatch(this.#inner, onEndEvent));
    if (this.#connection) {
      watches.push(new StreamWatch(this.#connection, () => onEndEvent("close")));
    }
  }

  #onEndEvent(event: EndEvent, error: unknown): void {
    if (event === "finish" && this.#onFinish !== undefined) return this.#onFinish();
    const reason = (event === "error" ? error : this.#stream.errored) ??
      closedEarlyError(WRITE_ACTION);
    const onGone = this.#onGone;
    this.#onGone = undefined;
    if (event !== "finish") {
      this.#failure ??= reason;
      for (const settle of this.#pending) settle(reason);
    }
    onGone?.(reason, event === "error");
  }

  #reasonIfGone(): unknown {
    const { destroyed, closed, errored, socket } = this.#stream;
    const isGone = destroyed || closed || this.#inner?.closed || this.#inner?.destroyed ||
      hasLostHttp2Socket(this.#inner ?? this.#stream) ||
      this.#connection?.destroyed || (hasMethod(this.#stream, "setHeader") && socket?.destroyed);
    return this.#failure ?? (isGone ? errored ?? closedEarlyError(WRITE_ACTION) : undefined);
  }

  /**
   * Whether this is standard output or error, which we must never close. In a worker they have no
   * `fd`, and on Bun they look like a plain `Writable`.
   */
  #isStandardStream(): boolean {
    const stream = this.#stream;
    const isPlain = !("fd" in stream || "read" in stream || "setHeader" in stream);
    if (!isPlain) return stream.fd === 1 || stream.fd === 2;
    const { process } = globalThis as { process?: { stdout?: unknown; stderr?: unknown } };
    return stream === process?.stdout || stream === process?.stderr;
  }
}

/** For one turn after its socket has closed, an HTTP/2 stream on Bun still confirms every write. */
function hasLostHttp2Socket(stream: Http2Stream): boolean {
  return "rstCode" in stream && stream.session?.socket?.destroyed === true;
}

const drainWaiters = /* @__PURE__ */ new WeakMap<NodeWritable, Settle[]>();

/**
 * Calls `settle` at the next "drain" event. `compression` moves our listener to another stream,
 * where `off` cannot remove it. In that case the one listener is reused for all later writes.
 */
function onceDrained(stream: NodeWritable, settle: Settle): void {
  const known = drainWaiters.get(stream);
  if (known !== undefined) return void known.push(settle);
  const waiters = [settle];
  const listener = (): void => {
    const before = stream.listenerCount("drain");
    stream.off("drain", listener);
    if (stream.listenerCount("drain") < before) drainWaiters.delete(stream);
    for (const waiter of waiters.splice(0)) waiter();
  };
  drainWaiters.set(stream, waiters);
  stream.on("drain", listener);
}
