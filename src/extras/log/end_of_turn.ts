const scope = globalThis as unknown as {
  setImmediate?(callback: () => void): unknown;
  clearImmediate?(immediate: unknown): void;
};

/** At most one pending call of a function, at the end of the event loop's current turn. */
export class EndOfTurnCall {
  /** If set, this replaces `setImmediate`. Its calls cannot be cancelled. */
  nextTick: ((callback: () => void) => unknown) | undefined;
  readonly #callback: () => void;
  /** The function that scheduled the pending call. */
  #scheduledBy: unknown;
  #immediate: unknown;

  constructor(callback: () => void) {
    this.#callback = callback;
  }

  /**
   * Schedules the call, unless one is pending. A pending call is scheduled again if the global
   * `setImmediate` has changed, because a test's fake timer may never fire once it is uninstalled.
   */
  schedule(): void {
    const schedule = this.nextTick ?? scope.setImmediate ?? queueMicrotask;
    if (schedule !== this.#scheduledBy) this.#start(schedule);
  }

  cancel(): void {
    if (this.#immediate !== undefined) scope.clearImmediate?.(this.#immediate);
    this.#scheduledBy = this.#immediate = undefined;
  }

  #start(schedule: (callback: () => void) => unknown): void {
    this.cancel();
    this.#scheduledBy = schedule;
    this.#immediate = schedule(() => {
      this.cancel();
      this.#callback();
    });
  }
}
