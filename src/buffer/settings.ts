import type { IdleStack } from "../bookkeeping/idle_stack.ts";
import { isBinary } from "../bytes/array_buffer.ts";
import type { Block } from "../bytes/block.ts";
import { storageOf, type StorageOptions } from "../bytes/byte_pool.ts";
import type { Storage } from "../bytes/storage.ts";
import { checkInteger, checkLimit, checkOptions, checkType, invalid } from "../common/check.ts";
import { DEFAULT_MAX_CAPACITY, type QueueSettings } from "../queue/queue_settings.ts";

/** The options of a `Buffer` or a `BufferPool`. */
export interface BufferOptions extends StorageOptions {
  /**
   * The bytes of storage to start with. By default, a `Buffer` borrows storage at its first append,
   * and a `BufferPool` learns a size from the buffers that it has lent.
   */
  initialSize?: number;
  /**
   * The maximum length of the content, in bytes. An append that would exceed it throws `"limit"`.
   * Default 1 GiB.
   */
  maxCapacity?: number;
  /**
   * Keeps content of more than 1 MiB in one resizable `ArrayBuffer` that grows in place, so that
   * `bytes()` never has to copy all of it. Many Web APIs refuse a view of a resizable buffer. If
   * the runtime cannot reserve address space for `maxCapacity`, the option has no effect. Default
   * false.
   */
  resizable?: boolean;
}

/** Checked options. A `BufferPool` passes its own to the constructor of each buffer. */
export class BufferSettings implements QueueSettings {
  readonly storage: Storage;
  /** `setInitialSize` sets this and `firstStack`, which is its size class. */
  initialSize: number = 0;
  firstStack!: IdleStack<Block>;
  readonly maxCapacity: number;
  readonly resizable: boolean;
  readonly callSite: undefined;
  /**
   * Set by a `BufferPool`. It is called at `free()` with the greatest length that the buffer
   * reached.
   */
  onFree: ((peakLength: number) => void) | undefined;

  constructor(action: string, options: BufferOptions) {
    checkOptions(action, options, ["bytes", "initialSize", "maxCapacity", "resizable"]);
    const { initialSize = 0, maxCapacity = DEFAULT_MAX_CAPACITY, resizable = false } = options;
    this.resizable = checkType(action, "resizable", resizable, "boolean");
    this.maxCapacity = checkLimit(action, "maxCapacity", maxCapacity);
    if (checkInteger(action, "initialSize", initialSize) > maxCapacity) {
      throw invalid(
        action,
        "initialSize",
        `at most maxCapacity (${maxCapacity})`,
        initialSize,
        RangeError,
      );
    }
    this.storage = storageOf(action, options.bytes);
    this.setInitialSize(initialSize);
  }

  setInitialSize(size: number): void {
    this.initialSize = Math.min(size, this.maxCapacity);
    this.firstStack = this.storage.stackFor(this.initialSize);
  }

  /**
   * Checks the argument of `new Buffer`. Go and Node take content or a size there, so those
   * mistakes get a hint.
   */
  static fromUser(options: BufferOptions): BufferSettings {
    const isBytes = isBinary(options) || Array.isArray(options);
    const remedy = isBytes
      ? "new Buffer().appendBytes(bytes), with a typed array or an ArrayBuffer"
      : typeof options === "string"
      ? "new Buffer().appendString(text)"
      : typeof options === "number"
      ? "new Buffer({ initialSize })"
      : undefined;
    if (remedy === undefined) return new BufferSettings("create buffer", options);
    throw new TypeError(`Cannot create buffer: it takes only options, so write ${remedy}`);
  }
}
