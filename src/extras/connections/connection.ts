import type { DeferredRunner } from "../../common/deferred_runner.ts";
import { notify } from "../../common/notify.ts";
import { timeoutError } from "../../common/pool_error.ts";
import { setBackgroundTimeout, type Timer } from "../../common/timer.ts";
import { Deadline } from "../waiting/deadline.ts";
import { ExpiringItem } from "../waiting/expiring_set.ts";
import type { Settings } from "./options.ts";

/**
 * One pooled connection. Its methods call the user's `isHealthy` and `close` a tick later, so that
 * those never run in the middle of the pool's bookkeeping. The methods never throw or reject.
 */
export class Connection<T, H> extends ExpiringItem {
  readonly host: H;
  readonly value: T;
  leased: boolean = false;
  /** Set by `lifetimeTimer` once `maxLifetime` has passed. */
  isTooOld: boolean = false;
  lifetimeTimer: Timer | undefined = undefined;
  /**
   * Set if the connection outlived `idleTimeout` because of `minPerHost`. That restarts
   * `idleSince`, so `healthAfter` cannot rely on it.
   */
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

  /**
   * Runs the health check. If one is already running, this shares its result, so that two checks
   * never use the connection at once.
   */
  isHealthy(runner: DeferredRunner): Promise<boolean> {
    const { isHealthy, healthTimeout } = this.#settings;
    if (this.isBroken) return Promise.resolve(false);
    return this.check ??= new Promise<boolean>((resolve) => {
      const deadline = new Deadline(
        healthTimeout,
        () => this.#failCheck(timeoutError("check connection", "healthTimeout", healthTimeout)),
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

  /** Closes the connection. Resolves once that is done, or at `closeTimeout`. */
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
