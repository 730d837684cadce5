import { storageOf, type StorageOptions } from "../../bytes/byte_pool.ts";
import { checkInteger, checkLimit, checkOptions } from "../../common/check.ts";
import { DEFAULT_MAX_CAPACITY, type QueueSettings } from "../../queue/queue_settings.ts";

/** The options that `BufferedReader` and `BufferedWriter` share. */
export interface BufferingOptions extends StorageOptions {
  /** How many bytes to read ahead, or to collect before writing. Default 64 KiB. */
  size?: number;
  /**
   * The maximum number of bytes to hold at once. A call that needs more fails with `"limit"`. A
   * writer can hold that much twice: in the batch that it is sending, and in the next. Default 1
   * GiB.
   */
  maxCapacity?: number;
}

const DEFAULT_SIZE = 64 * 1024;

/** `size` becomes the settings' `initialSize`. */
export function bufferingSettings(
  action: string,
  options: BufferingOptions,
  otherNames: readonly string[] = [],
): QueueSettings {
  checkOptions(action, options, ["bytes", "size", "maxCapacity", ...otherNames]);
  const storage = storageOf(action, options.bytes);
  const { maxCapacity = DEFAULT_MAX_CAPACITY } = options;
  checkLimit(action, "maxCapacity", maxCapacity, 1);
  const { size = Math.min(DEFAULT_SIZE, maxCapacity) } = options;
  checkInteger(action, "size", size, 1, maxCapacity);
  return {
    storage,
    initialSize: size,
    maxCapacity,
    resizable: false,
    callSite: storage.callSite(),
  };
}
