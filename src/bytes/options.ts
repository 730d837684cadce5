import type { PoolLimits } from "../bookkeeping/idle_store.ts";
import type { DebugOptions } from "../bookkeeping/loan_tracker.ts";
import type { SizeClassOptions } from "./size_classes.ts";

/** The limits that `configure()` can change on a `BytePool`. */
export interface BytePoolLimits extends PoolLimits {
  /**
   * The maximum bytes of idle storage in all size classes together. With the engine's overhead for
   * each array, idle memory can be about an eighth more. Default 64 MiB.
   */
  maxIdleBytes?: number;
}

/** The options of a `BytePool`. */
export interface BytePoolOptions extends SizeClassOptions, BytePoolLimits, DebugOptions {
  /**
   * Zeroes storage whenever it is returned, or once pending I/O on it has finished. `console.log`
   * then shows no content of a `Buffer`. Use it for secrets. Default false.
   */
  wipe?: boolean;
}
