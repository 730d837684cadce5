import { setBackgroundTimeout, type Timer } from "../../common/timer.ts";

const FIRST_BACKOFF = 100;
const LAST_BACKOFF = 30_000;

interface KeptHost {
  /** True during the host's connect, and during the pause after it. */
  isBusy: boolean;
  pause: number;
  timer: Timer | undefined;
}

/**
 * Keeps each host at `minPerHost` connections. It makes one connect at a time for each host, and
 * backs off while they fail.
 */
export class MinimumKeeper {
  /** The hosts, ordered by when the pool last connected to them for a caller, most recent last. */
  readonly #hosts = new Map<string, KeptHost>();
  readonly #maxHosts: number;
  readonly #tryConnect: (host: string) => Promise<boolean> | undefined;

  /**
   * `tryConnect` returns undefined if the host needs no connection or has no room. Otherwise it
   * resolves to whether the connect succeeded.
   */
  constructor(maxHosts: number, tryConnect: (host: string) => Promise<boolean> | undefined) {
    this.#maxHosts = maxHosts;
    this.#tryConnect = tryConnect;
  }

  has(name: string): boolean {
    return this.#hosts.has(name);
  }

  /**
   * Records that a connect for a caller has succeeded. The least recent host is forgotten if there
   * are more than `maxHosts`.
   */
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
        // Add jitter, so that the clients of one server do not all reconnect at once.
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
