import type { DeferredRunner } from "../common/deferred_runner.ts";
import { notify } from "../common/notify.ts";
import { timeoutError } from "../common/pool_error.ts";
import { setBackgroundTimeout, type Timer } from "../common/timer.ts";
import { Deadline } from "../waiting/deadline.ts";
import { ExpiringItem } from "../waiting/expiring_set.ts";
import type { Settings } from "./options.ts";

/**
 * One connection, and the calls to the user's code about it. None of them throws or rejects, and
 * each is deferred, so that it never runs in the middle of the pool's bookkeeping.
 */
export class Connection<T, H> extends ExpiringItem {
  readonly host: H;
  readonly value: T;
  leased: boolean = false;
  /** Set at `maxLifetime`, by this timer. */
  isTooOld: boolean = false;
  lifetimeTimer: Timer | undefined = undefined;
  /** Set when `minPerHost` has restarted its idle time, which `healthAfter` must not trust. */
  wasKeptForMinimum: boolean = false;
  /** Set by a check that failed. */
  isBroken: boolean = false;
  /** The check that is under way. */
  check: Promise<boolean> | undefined = undefined;
  /** Set by the first `close()`. */
  closed: Promise<void> | undefined = undefined;
  readonly #settings: Settings<T>;
  #endCheck: ((healthy: boolean) => void) | undefined = undefined;

  constructor(host: H, value: T, settings: Settings<T>) {
    super();
    this.host = host;
    this.value = value;
    this.#settings = settings;
  }

  /** Joins a check that is under way, so that two never talk over one connection. */
  isHealthy(runner: DeferredRunner): Promise<boolean> {
    const { isHealthy, acquireTimeout, healthTimeout = acquireTimeout } = this.#settings;
    if (this.isBroken) return Promise.resolve(false);
    return this.check ??= new Promise<boolean>((resolve) => {
      const deadline = new Deadline(
        healthTimeout,
        () => this.expireCheck(healthTimeout),
        setBackgroundTimeout,
      );
      const end = this.#endCheck = (healthy: boolean): void => {
        if (this.#endCheck !== end) return;
        this.check = this.#endCheck = undefined;
        this.isBroken = !healthy;
        deadline.cancel();
        resolve(healthy);
      };
      const ask = async (): Promise<void> => {
        if (this.#endCheck === end) end(Boolean(await isHealthy!(this.value)));
      };
      runner.run(() => ask().catch((error) => this.#endCheck === end && this.#failCheck(error)));
    });
  }

  expireCheck(delay: number): void {
    this.#failCheck(timeoutError("check connection", "healthTimeout", delay));
  }

  /** Resolves once it is closed, or at `closeTimeout`. */
  close(runner: DeferredRunner): Promise<void> {
    const { close, closeTimeout, onError } = this.#settings;
    this.#endCheck?.(false);
    clearTimeout(this.lifetimeTimer);
    return this.closed ??= new Promise<void>((resolve, reject) => {
      runner.run(() => {
        const controller = new AbortController();
        const deadline = new Deadline(closeTimeout, () => {
          const error = timeoutError("close connection", "closeTimeout", closeTimeout);
          controller.abort(error);
          reject(error);
        });
        new Promise((resolve) => resolve(close(this.value, controller.signal)))
          .finally(() => deadline.cancel()).then(() => resolve(), reject);
      });
    }).catch((error) => notify(onError, error));
  }

  #failCheck(error: unknown): void {
    if (this.#endCheck === undefined) return;
    notify(this.#settings.onError, error);
    this.#endCheck(false);
  }
}
