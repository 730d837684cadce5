// Listens for the end of a Node stream, for both reading and writing. The "error" listener also
// keeps an error that we report from crashing the process.

export interface NodeStream {
  on(type: string, listener: (value?: unknown) => void): unknown;
  off(type: string, listener: (value?: unknown) => void): unknown;
  destroyed?: boolean;
  errored?: unknown;
  _writableState?: { errorEmitted: boolean };
  _readableState?: { errorEmitted: boolean; endEmitted?: boolean; ended?: boolean };
}

const END_EVENTS = ["error", "close", "finish"] as const;

export type EndEvent = typeof END_EVENTS[number];

/**
 * All watches on a stream share one listener for each event, because Node warns at the eleventh
 * listener.
 */
const watchesOf = /* @__PURE__ */ new WeakMap<
  NodeStream,
  { watches: Set<StreamWatch>; listeners: ((value?: unknown) => void)[] }
>();

export class StreamWatch {
  readonly #stream: NodeStream;
  #listener: ((event: EndEvent, error: unknown) => void) | undefined;
  #isOver: boolean = false;

  constructor(stream: NodeStream, listener: (event: EndEvent, error: unknown) => void) {
    this.#stream = stream;
    this.#listener = listener;
    if (!watchesOf.has(stream)) {
      const watches = new Set<StreamWatch>();
      const listeners = END_EVENTS.map((event) => (error?: unknown) => {
        for (const watch of [...watches]) watch.#onEndEvent(event, error);
      });
      END_EVENTS.forEach((event, i) => stream.on(event, listeners[i]));
      watchesOf.set(stream, { watches, listeners });
    }
    watchesOf.get(stream)!.watches.add(this);
  }

  /**
   * Stops reporting. The listeners stay while an "error" event is still due or `expected`, so that
   * it does not crash the process.
   */
  stop(expected: boolean = false): void {
    const { errored, _writableState, _readableState } = this.#stream;
    const isSure = errored && (_writableState ?? _readableState)?.errorEmitted === false;
    this.#listener = undefined;
    if (this.#isOver || !(isSure || expected)) this.#unsubscribe();
  }

  #onEndEvent(event: EndEvent, error: unknown): void {
    this.#isOver ||= event !== "finish";
    if (this.#listener !== undefined) this.#listener(event, error);
    else if (this.#isOver) this.#unsubscribe();
  }

  #unsubscribe(): void {
    const shared = watchesOf.get(this.#stream);
    if (!shared?.watches.delete(this) || shared.watches.size > 0) return;
    watchesOf.delete(this.#stream);
    END_EVENTS.forEach((event, i) => this.#stream.off(event, shared.listeners[i]));
  }
}
