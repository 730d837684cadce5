import { US } from "./catalog.ts";
import type { Figures, Tables } from "./types.ts";

/**
 * Splits a race that has several of our ways into a table for each, against all other contenders.
 */
export function tableForEach(ways: string[], times: Figures): Tables {
  const rivals = Object.fromEntries(Object.entries(times).filter(([name]) => !ways.includes(name)));
  return Object.fromEntries(ways.map((way) => [way, { [US]: times[way], ...rivals }]));
}

/** Puts `prefix` before the name of each table. */
export function withPrefix(prefix: string, tables: Tables): Tables {
  return Object.fromEntries(
    Object.entries(tables).map(([name, figures]) => [`${prefix}, ${name}`, figures]),
  );
}
