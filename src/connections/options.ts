import { checkCallback, checkDelay, checkLimit, checkOptions, checkType } from "../common/check.ts";
import { DEFAULT_MAX_WAITING } from "../waiting/wait_queue.ts";

/** The options of a `ConnectionPool`. */
export interface ConnectionPoolOptions<T> {
  /** Opens a connection. `signal` aborts when its caller gives up or the pool closes. */
  connect: (host: string, signal: AbortSignal) => T | Promise<T>;
  /** Closes a connection. It counts towards the limits until a returned promise settles. */
  close: (connection: T) => unknown;
  /** Asked before each reuse and at `healthInterval`. False, or a throw, closes the connection. */
  isHealthy?: (connection: T) => boolean | Promise<boolean>;
  /** The most connections to one host, with those that are opening or closing. Default 10. */
  maxPerHost?: number;
  /** The most connections in all, counted likewise. Default 100, or `maxPerHost` if larger. */
  maxTotal?: number;
  /** The most callers in the queue. One more rejects with `"overloaded"`. Default 10 000. */
  maxWaiting?: number;
  /** Milliseconds until `acquire` rejects with `"timeout"`. Default 30 000. */
  acquireTimeout?: number;
  /** Milliseconds until an idle connection is closed. Default 10 000. */
  idleTimeout?: number;
  /** Milliseconds between checks of the idle connections. Default 5000. Needs `isHealthy`. */
  healthInterval?: number;
  /** Hears what `close` and `isHealthy` throw, which no caller sees. Default: `console.error`. */
  onError?: (error: unknown) => void;
}

export type Settings<T> =
  & Required<Omit<ConnectionPoolOptions<T>, "isHealthy">>
  & Pick<ConnectionPoolOptions<T>, "isHealthy">;

export function resolveOptions<T>(options: ConnectionPoolOptions<T>): Settings<T> {
  const action = "create connection pool";
  checkOptions(action, options, [
    ...["connect", "close", "isHealthy", "maxPerHost", "maxTotal", "maxWaiting"],
    ...["acquireTimeout", "idleTimeout", "healthInterval", "onError"],
  ]);
  const { isHealthy, maxPerHost = 10 } = options;
  checkLimit(action, "maxPerHost", maxPerHost, 1);
  const {
    maxTotal = maxPerHost === Infinity ? 100 : Math.max(100, maxPerHost),
    maxWaiting = DEFAULT_MAX_WAITING,
    acquireTimeout = 30_000,
    idleTimeout = 10_000,
    healthInterval = isHealthy === undefined ? Infinity : 5000,
    onError = console.error,
  } = options;
  if (checkDelay(action, "healthInterval", healthInterval) !== Infinity && !isHealthy) {
    throw new TypeError(`Cannot ${action}: healthInterval needs isHealthy`);
  }
  return {
    connect: checkType(action, "connect", options.connect, "function"),
    close: checkType(action, "close", options.close, "function"),
    isHealthy: checkCallback(action, "isHealthy", isHealthy),
    maxPerHost,
    maxTotal: checkLimit(action, "maxTotal", maxTotal, 1),
    maxWaiting: checkLimit(action, "maxWaiting", maxWaiting),
    acquireTimeout: checkDelay(action, "acquireTimeout", acquireTimeout),
    idleTimeout: checkDelay(action, "idleTimeout", idleTimeout),
    healthInterval,
    onError: checkType(action, "onError", onError, "function"),
  };
}
