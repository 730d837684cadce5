import { setBackgroundTimeout, type Timer } from "../common/timer.ts";

const FIRST_BACKOFF = 100;
const LAST_BACKOFF = 30_000;

interface KeptHost {
  /** Set while it waits for its one connect, or for the pause after it. */
  isBusy: boolean;
  pause: number;
  timer: Timer | undefined;
}

/** Keeps hosts at `minPerHost`: one connect at a time for each, and slower while they fail. */
export class MinimumKeeper {
  /** The one that was last connected to for a caller is last. */
  readonly #hosts = new Map<string, KeptHost>();
  readonly #maxHosts: number;
  readonly #tryConnect: (host: string) => Promise<boolean> | undefined;

  /** `tryConnect` gives undefined if a host needs or can have no more, and else says how it went. */
  constructor(maxHosts: number, tryConnect: (host: string) => Promise<boolean> | undefined) {
    this.#maxHosts = maxHosts;
    this.#tryConnect = tryConnect;
  }

  has(name: string): boolean {
    return this.#hosts.has(name);
  }

  /** Notes that a caller's connect has succeeded. Only as many hosts stay as the pool has room for. */
  add(name: string): void {
    const host = this.#hosts.get(name) ?? { isBusy: false, pause: 0, timer: undefined };
    this.#hosts.delete(name);
    this.#hosts.set(name, host);
    if (host.timer !== undefined) this.#endPause(host);
    if (this.#hosts.size > this.#maxHosts) this.#forget(this.#hosts.keys().next().value!);
    this.topUp();
  }

  topUp(): void {
    for (const [name, host] of this.#hosts) {
      const attempt = host.isBusy ? undefined : this.#tryConnect(name);
      if (attempt === undefined) continue;
      host.isBusy = true;
      attempt.then((succeeded) => {
        if (this.#hosts.get(name) !== host) return;
        host.pause = succeeded ? 0 : Math.min(2 * host.pause || FIRST_BACKOFF, LAST_BACKOFF);
        // By chance, so that the clients of one server do not all come back at once.
        const pause = host.pause * (0.75 + Math.random() / 4);
        host.timer = setBackgroundTimeout(() => (this.#endPause(host), this.topUp()), pause);
      });
    }
  }

  stop(): void {
    for (const name of this.#hosts.keys()) this.#forget(name);
  }

  #endPause(host: KeptHost): void {
    clearTimeout(host.timer);
    host.timer = undefined;
    host.isBusy = false;
  }

  #forget(name: string): void {
    clearTimeout(this.#hosts.get(name)!.timer);
    this.#hosts.delete(name);
  }
}
