import type { Storage } from "../bytes/storage.ts";

export const DEFAULT_MAX_CAPACITY: number = 2 ** 30;

/** The checked options of a `ByteQueue`. */
export interface QueueSettings {
  readonly storage: Storage;
  /** The least that a queue without storage borrows. */
  initialSize: number;
  readonly maxCapacity: number;
  readonly resizable: boolean;
  /** In debug mode, the stack to report for loans that are made after the user's call returned. */
  readonly callSite: string | undefined;
}
