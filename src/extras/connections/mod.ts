/**
 * A pool of connections by host, with limits, fair waiting, idle expiry and health checks.
 *
 * @example
 * ```ts
 * import { ConnectionPool } from "@x/pool/connections";
 *
 * const pool = new ConnectionPool({ connect: (host) => ({ host }), close: () => {} });
 * console.log(await pool.use("db-1", (connection) => connection.host)); // db-1
 * await pool.close();
 * ```
 *
 * @module
 */

export type { CloseOptions } from "../waiting/shutdown.ts";
export type { ConnectionLease } from "./lease.ts";
export { ConnectionPool, type ConnectionPoolStats, type HostStats } from "./connection_pool.ts";
export type { ConnectionPoolOptions } from "./options.ts";
