// The bytes that were read ahead from a source and not used. They wait here for its next reader.

import { PoolError } from "../common/pool_error.ts";
import { READ_ACTION } from "./source_adapter.ts";

export interface Backlog {
  /** The unused bytes, in order. */
  chunks: Uint8Array[];
  /** Work that may still add to `chunks`. It never rejects. */
  pending: Promise<unknown> | undefined;
  /** Whether that work includes a sink's write, whose unconfirmed bytes come back. */
  awaitsSink: boolean;
}

export const backlogs: WeakMap<object, Backlog> = /* @__PURE__ */ new WeakMap();

/** Removes and returns the source's backlog, or returns an empty one. */
export function takeBacklog(source: object): Backlog {
  const backlog = backlogs.get(source);
  backlogs.delete(source);
  return backlog ?? { chunks: [], pending: undefined, awaitsSink: false };
}

export function hasBacklog(source: object): boolean {
  const backlog = backlogs.get(source);
  return backlog !== undefined && (backlog.chunks.length > 0 || backlog.awaitsSink);
}

/** Throws if a direct read of one of our own sources would skip its backlog. */
export function checkNoBacklog(source: object): void {
  if (!hasBacklog(source)) return;
  throw readAheadError(
    "Continue with copy, readFrom or a new BufferedReader, which get them first",
  );
}

export function rewindableError(): PoolError {
  return readAheadError(
    "They would be wrong if it has been rewound since. Seek to where you want to go on, and pass " +
      "a new object, such as { read: (target) => source.read(target) }. To read a source in " +
      "several steps, keep one BufferedReader for it",
  );
}

function readAheadError(advice: string): PoolError {
  const reason = "an earlier call read bytes that it did not use";
  return new PoolError("closed", `Cannot ${READ_ACTION}: ${reason}. ${advice}`);
}
