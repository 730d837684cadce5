// What reading and writing a Node stream share: to hear of its end, and to keep an error that we
// report from also ending the process.

export interface NodeStream {
  on(type: string, listener: (value?: unknown) => void): unknown;
  off(type: string, listener: (value?: unknown) => void): unknown;
  destroyed?: boolean;
  errored?: unknown;
  _writableState?: { errorEmitted: boolean };
  _readableState?: { errorEmitted: boolean; endEmitted?: boolean; ended?: boolean };
}

const ENDINGS = ["error", "close", "finish"] as const;

export type Ending = typeof ENDINGS[number];

/** One listener for each event serves all our watches, or Node would warn at the eleventh. */
const watchesOf = /* @__PURE__ */ new WeakMap<
  NodeStream,
  { watches: Set<StreamWatch>; listeners: ((value?: unknown) => void)[] }
>();

export class StreamWatch {
  readonly #stream: NodeStream;
  #onEnding: ((ending: Ending, error: unknown) => void) | undefined;
  #isOver: boolean = false;

  constructor(stream: NodeStream, onEnding: (ending: Ending, error: unknown) => void) {
    this.#stream = stream;
    this.#onEnding = onEnding;
    if (!watchesOf.has(stream)) {
      const watches = new Set<StreamWatch>();
      const listeners = ENDINGS.map((ending) => (error?: unknown) => {
        for (const watch of [...watches]) watch.#hear(ending, error);
      });
      ENDINGS.forEach((ending, i) => stream.on(ending, listeners[i]));
      watchesOf.set(stream, { watches, listeners });
    }
    watchesOf.get(stream)!.watches.add(this);
  }

  /** Reports nothing more. It stays for an `error` event that is sure or `expected` to come. */
  stop(expected: boolean = false): void {
    const { errored, _writableState, _readableState } = this.#stream;
    const isSure = errored && (_writableState ?? _readableState)?.errorEmitted === false;
    this.#onEnding = undefined;
    if (this.#isOver || !(isSure || expected)) this.#leave();
  }

  #hear(ending: Ending, error: unknown): void {
    this.#isOver ||= ending !== "finish";
    if (this.#onEnding !== undefined) this.#onEnding(ending, error);
    else if (this.#isOver) this.#leave();
  }

  #leave(): void {
    const shared = watchesOf.get(this.#stream);
    if (!shared?.watches.delete(this) || shared.watches.size > 0) return;
    watchesOf.delete(this.#stream);
    ENDINGS.forEach((ending, i) => this.#stream.off(ending, shared.listeners[i]));
  }
}
