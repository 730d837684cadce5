import {
  checkCallback,
  checkDelay,
  checkInteger,
  checkLimit,
  checkOptions,
  checkType,
} from "../../common/check.ts";
import { DEFAULT_MAX_WAITING } from "../waiting/wait_queue.ts";

/** The options of a `ConnectionPool`. */
export interface ConnectionPoolOptions<T> {
  /**
   * Opens a connection, in the `AsyncLocalStorage` context of a waiting caller. `signal` aborts
   * when the pool no longer wants the connection: at `connectTimeout`, or when the pool closes.
   */
  connect: (host: string, signal: AbortSignal) => T | Promise<T>;
  /**
   * Closes a connection. The connection counts towards the limits until the returned promise
   * settles, or until `signal` aborts at `closeTimeout`. When it aborts, close the connection by
   * force, because the pool may now open another.
   */
  close: (connection: T, signal: AbortSignal) => unknown;
  /**
   * Checks a connection before it is reused, and every `healthInterval` while it is idle. If it
   * returns `false` or throws, the connection is closed.
   */
  isHealthy?: (connection: T) => boolean | Promise<boolean>;
  /**
   * The maximum number of connections to one host, including those that are opening or closing.
   * Default 10.
   */
  maxPerHost?: number;
  /**
   * The maximum number of connections to all hosts, including those that are opening or closing.
   * Default 100, or `maxPerHost` if that is larger and finite.
   */
  maxTotal?: number;
  /**
   * How many connections to keep open to each host, once the pool has connected to it. Default 0.
   */
  minPerHost?: number;
  /**
   * The maximum number of queued callers. One more is rejected with `"overloaded"`. Default 10 000.
   */
  maxWaiting?: number;
  /** Milliseconds until `acquire` rejects with `"timeout"`. Default 30 000. */
  acquireTimeout?: number;
  /**
   * Milliseconds that `connect` may take. A connect continues after its caller has given up, and
   * its connection serves a later caller. Default: half of `acquireTimeout`, or 15 000 if that is
   * `Infinity`.
   */
  connectTimeout?: number;
  /**
   * Milliseconds until an unanswered `isHealthy` counts as `false`. Default: half of
   * `acquireTimeout`, or 15 000 if that is `Infinity`.
   */
  healthTimeout?: number;
  /** Milliseconds after which the pool stops waiting for a `close` that hangs. Default 30 000. */
  closeTimeout?: number;
  /** Milliseconds until an idle connection is closed. Default 10 000. */
  idleTimeout?: number;
  /**
   * The age in milliseconds at which a connection is closed. A borrowed connection is closed when
   * it is returned. Default `Infinity`.
   */
  maxLifetime?: number;
  /** Milliseconds between checks of the idle connections. Default 5000. Needs `isHealthy`. */
  healthInterval?: number;
  /**
   * Skips the check before a reuse if the connection was idle for less than this many milliseconds.
   * Default 0, which checks every reuse.
   */
  healthAfter?: number;
  /**
   * Called with errors that no caller sees: those of `close` and `isHealthy`, and of a `connect`
   * that nobody is waiting for. Default: `console.error`.
   */
  onError?: (error: unknown) => void;
}

export type Settings<T> =
  & Required<Omit<ConnectionPoolOptions<T>, "isHealthy">>
  & Pick<ConnectionPoolOptions<T>, "isHealthy">;

const DEFAULT_ACQUIRE_TIMEOUT = 30_000;

export function resolveOptions<T>(options: ConnectionPoolOptions<T>): Settings<T> {
  const action = "create connection pool";
  checkOptions(action, options, [
    ...["connect", "close", "isHealthy", "maxPerHost", "maxTotal", "minPerHost", "maxWaiting"],
    ...["acquireTimeout", "connectTimeout", "healthTimeout", "closeTimeout", "idleTimeout"],
    ...["maxLifetime", "healthInterval", "healthAfter", "onError"],
  ]);
  const { isHealthy, maxPerHost = 10, minPerHost = 0 } = options;
  const { acquireTimeout = DEFAULT_ACQUIRE_TIMEOUT } = options;
  checkDelay(action, "acquireTimeout", acquireTimeout);
  // A step that hangs must end while there is still time to try another connection.
  const stepTimeout = Math.ceil(
    (acquireTimeout === Infinity ? DEFAULT_ACQUIRE_TIMEOUT : acquireTimeout) / 2,
  );
  checkLimit(action, "maxPerHost", maxPerHost, 1);
  const {
    maxTotal = maxPerHost === Infinity ? 100 : Math.max(100, maxPerHost),
    maxWaiting = DEFAULT_MAX_WAITING,
    connectTimeout = stepTimeout,
    healthTimeout = stepTimeout,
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
  return {
    connect: checkType(action, "connect", options.connect, "function"),
    close: checkType(action, "close", options.close, "function"),
    isHealthy: checkCallback(action, "isHealthy", isHealthy),
    maxPerHost,
    maxTotal,
    minPerHost: checkInteger(action, "minPerHost", minPerHost, 0, Math.min(maxPerHost, maxTotal)),
    maxWaiting: checkLimit(action, "maxWaiting", maxWaiting),
    acquireTimeout,
    idleTimeout: checkDelay(action, "idleTimeout", idleTimeout),
    connectTimeout: checkDelay(action, "connectTimeout", connectTimeout),
    healthTimeout: checkDelay(action, "healthTimeout", healthTimeout),
    closeTimeout: checkDelay(action, "closeTimeout", closeTimeout),
    maxLifetime: checkDelay(action, "maxLifetime", maxLifetime),
    healthInterval,
    healthAfter: checkDelay(action, "healthAfter", healthAfter, 0),
    onError: checkType(action, "onError", onError, "function"),
  };
}
