import { GRACE } from "../waiting/shutdown.ts";
import { Connection } from "./connection.ts";
import type { Caller, Host } from "./host.ts";
import type { Settings } from "./options.ts";

/**
 * Opens a connection for one caller. If that fails, the caller is rejected with the cause. If the
 * caller gives up, `connect` is aborted, and a connection that comes all the same is closed.
 */
export function dial<T>(
  host: Host<T>,
  caller: Caller<T>,
  settings: Settings<T>,
): Promise<Connection<T> | undefined> {
  return new Promise((resolve) => {
    const controller = new AbortController();
    let grace: ReturnType<typeof setTimeout> | undefined;
    caller.onCancel = (reason) => {
      // A `connect` that ignores its signal must not hold a place in the pool for ever.
      grace = setTimeout(() => resolve(undefined), GRACE);
      controller.abort(reason);
    };
    const open = async (): Promise<Connection<T> | undefined> => {
      try {
        // The user's code must not run in the middle of the pool's bookkeeping.
        await undefined;
        if (caller.settled) return undefined;
        const value = await settings.connect(host.name, controller.signal);
        const connection = new Connection(host, value, settings);
        caller.onCancel = undefined;
        if (!caller.settled) return connection;
        clearTimeout(grace);
        await connection.close();
      } catch (error) {
        caller.reject(error);
      } finally {
        clearTimeout(grace);
      }
    };
    open().then(resolve);
  });
}
