import { ConnectionPool } from "../../src/extras/connections/mod.ts";

/** A pool of plain objects, and the log of what it opened and closed. */
export function fakePool(options = {}) {
  const log = [];
  let count = 0;
  const pool = new ConnectionPool({
    connect: (host) => (log.push(`+${host}${++count}`), { name: `${host}${count}`, healthy: true }),
    close: ({ name }) => log.push(`-${name}`),
    ...options,
  });
  return { pool, log };
}

export const acquireAll = (pool, hosts) =>
  Promise.all([...hosts].map((host) => pool.acquire(host)));
export const freeAll = (leases) => leases.forEach((lease) => lease.free());
