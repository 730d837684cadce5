import {
  checkCallback,
  checkDelay,
  checkInteger,
  checkLimit,
  checkOptions,
  checkType,
} from "../common/check.ts";
import { DEFAULT_MAX_WAITING } from "../waiting/wait_queue.ts";

/** The options of a `ConnectionPool`. */
export interface ConnectionPoolOptions<T> {
  /**
   * Opens a connection. `signal` aborts when the pool no longer wants it: at `connectTimeout`, when
   * the pool closes, or, without `connectTimeout`, when the caller that it was for gives up.
   */
  connect: (host: string, signal: AbortSignal) => T | Promise<T>;
  /**
   * Closes a connection. It counts towards the limits until a returned promise settles, or until
   * `signal` aborts at `closeTimeout`. Close it by force then, since another takes its place.
   */
  close: (connection: T, signal: AbortSignal) => unknown;
  /** Is asked before a reuse and at `healthInterval`. False, or a throw, closes the connection. */
  isHealthy?: (connection: T) => boolean | Promise<boolean>;
  /** The most connections to one host, with those that are opening or closing. Default 10. */
  maxPerHost?: number;
  /** The most connections in all, counted likewise. Default 100, or `maxPerHost` if larger. */
  maxTotal?: number;
  /** The connections to keep open to each host that has been connected to. Default 0. */
  minPerHost?: number;
  /** The most callers in the queue. One more rejects with `"overloaded"`. Default 10 000. */
  maxWaiting?: number;
  /** Milliseconds until `acquire` rejects with `"timeout"`. Default 30 000. */
  acquireTimeout?: number;
  /**
   * Milliseconds that a `connect` may take. With it, a connect goes on after its caller has given
   * up, and serves a later one. By default it ends with its caller, or at `acquireTimeout`.
   */
  connectTimeout?: number;
  /**
   * Milliseconds until an unanswered `isHealthy` counts as false. Default: `acquireTimeout`. While the
   * check keeps a caller from getting a connection, the default is half of that.
   */
  healthTimeout?: number;
  /** Milliseconds until a `close` that hangs is no longer waited for. Default 30 000. */
  closeTimeout?: number;
  /** Milliseconds until an idle connection is closed. Default 10 000. */
  idleTimeout?: number;
  /** Milliseconds from its opening until a connection is closed, once it is free. Default: never. */
  maxLifetime?: number;
  /** Milliseconds between checks of the idle connections. Default 5000. Needs `isHealthy`. */
  healthInterval?: number;
  /** Milliseconds of idleness before a reuse is checked. Default 0, which checks every reuse. */
  healthAfter?: number;
  /**
   * Is called for failures that no caller sees: those of `close` and `isHealthy`, and of a `connect`
   * that nobody waits for. Default: `console.error`.
   */
  onError?: (error: unknown) => void;
}

type Optional = "isHealthy" | "connectTimeout" | "healthTimeout";

export type Settings<T> =
  & Required<Omit<ConnectionPoolOptions<T>, Optional>>
  & Pick<ConnectionPoolOptions<T>, Optional>;

export function resolveOptions<T>(options: ConnectionPoolOptions<T>): Settings<T> {
  const action = "create connection pool";
  checkOptions(action, options, [
    ...["connect", "close", "isHealthy", "maxPerHost", "maxTotal", "minPerHost", "maxWaiting"],
    ...["acquireTimeout", "connectTimeout", "healthTimeout", "closeTimeout", "idleTimeout"],
    ...["maxLifetime", "healthInterval", "healthAfter", "onError"],
  ]);
  const { isHealthy, connectTimeout, healthTimeout, maxPerHost = 10, minPerHost = 0 } = options;
  checkLimit(action, "maxPerHost", maxPerHost, 1);
  const {
    maxTotal = maxPerHost === Infinity ? 100 : Math.max(100, maxPerHost),
    maxWaiting = DEFAULT_MAX_WAITING,
    acquireTimeout = 30_000,
    closeTimeout = 30_000,
    idleTimeout = 10_000,
    maxLifetime = Infinity,
    healthAfter = 0,
    healthInterval = isHealthy === undefined ? Infinity : 5000,
    onError = console.error,
  } = options;
  if (checkDelay(action, "healthInterval", healthInterval) !== Infinity && !isHealthy) {
    throw new TypeError(`Cannot ${action}: healthInterval needs isHealthy`);
  }
  checkLimit(action, "maxTotal", maxTotal, 1);
  if (connectTimeout !== undefined) checkDelay(action, "connectTimeout", connectTimeout);
  if (healthTimeout !== undefined) checkDelay(action, "healthTimeout", healthTimeout);
  return {
    connect: checkType(action, "connect", options.connect, "function"),
    close: checkType(action, "close", options.close, "function"),
    isHealthy: checkCallback(action, "isHealthy", isHealthy),
    maxPerHost,
    maxTotal,
    minPerHost: checkInteger(action, "minPerHost", minPerHost, 0, Math.min(maxPerHost, maxTotal)),
    maxWaiting: checkLimit(action, "maxWaiting", maxWaiting),
    acquireTimeout: checkDelay(action, "acquireTimeout", acquireTimeout),
    idleTimeout: checkDelay(action, "idleTimeout", idleTimeout),
    connectTimeout,
    healthTimeout,
    closeTimeout: checkDelay(action, "closeTimeout", closeTimeout),
    maxLifetime: checkDelay(action, "maxLifetime", maxLifetime),
    healthInterval,
    healthAfter: checkDelay(action, "healthAfter", healthAfter, 0),
    onError: checkType(action, "onError", onError, "function"),
  };
}
