import type { Region } from "./region.ts";

/** One list for the `Unsafe` stacks, and one for the zeroed stacks. */
const lists: ({ deref(): Region[] | undefined } | undefined)[] = [];

/**
 * Returns the large regions that no scope is using. The garbage collector may take them.
 *
 * All instances share one `WeakRef` to the list. A `WeakRef` keeps its target until the current job
 * ends, so one for each instance or region would pile them up in a synchronous loop.
 */
export function spareRegions(isZeroed: boolean): Region[] {
  const kept = lists[+isZeroed]?.deref();
  if (kept) return kept;
  const list: Region[] = [];
  lists[+isZeroed] = globalThis.WeakRef ? new WeakRef(list) : { deref: () => list };
  return list;
}
