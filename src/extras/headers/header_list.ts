import { type Buffer, checkBuffer } from "../../buffer/buffer.ts";
import { invalid, isObject, isThenable, preview } from "../../common/check.ts";
import { contentProxyMaker } from "../../common/content_proxy.ts";
import { freedError } from "../../common/lease.ts";
import { describeClass } from "../../common/set_up_class.ts";
import { HeaderSlots, SLOTS } from "./header_slots.ts";
import { cleanValue, joinValues, keyOf } from "./header_syntax.ts";

/**
 * Pairs, such as a `Headers` or a `HeaderList`, or a record such as Node's `request.headers`. The
 * pseudo-headers of HTTP/2, such as `:path`, are skipped.
 */
export type HeaderListInit =
  | Iterable<readonly [string, string | number] | readonly string[]>
  | Readonly<Record<string, string | number | readonly string[] | undefined>>;

const PSEUDO_HEADERS = [":authority", ":method", ":path", ":protocol", ":scheme", ":status"];
const contentProxyOf = /* @__PURE__ */ contentProxyMaker((list: HeaderList) => [...list]);
const ABOVE_ASCII = /[\x80-\xff]/;

/**
 * A list of HTTP headers that keeps their order and spelling. Lookups ignore the case of a name.
 *
 * A name or value that `Headers` refuses throws `TypeError`, and so does CR or LF at the start or
 * end of a value. Any call after `free()` throws a `PoolError` with the code `"released"`.
 *
 * @example
 * ```ts
 * import { HeaderList } from "@x/pool/headers";
 *
 * const headers = new HeaderList({ "Content-Type": "text/plain" });
 * headers.append("Set-Cookie", "a=1").append("Set-Cookie", "b=2");
 * console.log(headers.getAll("set-cookie").length); // 2
 * ```
 */
export class HeaderList {
  /** Undefined once freed. */
  #store: HeaderSlots | undefined;
  /** Lets test libraries compare two lists by content, and makes `structuredClone` throw. */
  protected readonly compared: object = contentProxyOf(this);

  static readonly #setUp = /* @__PURE__ */ describeClass(this, "HeaderList", {
    dispose: (list) => list.free(),
    inspect: (list) => ({
      // The values may be secrets.
      size: list.size,
      names: preview(Array.from(list, ([name]) => name).join(", ")),
    }),
  });

  /** Creates a list that belongs to no pool. */
  constructor(init?: HeaderListInit) {
    if (init instanceof HeaderSlots) {
      this.#store = init;
    } else {
      this.#store = init === undefined ? new HeaderSlots() : parse(init);
    }
  }

  /** The number of headers. A repeated name counts each time. */
  get size(): number {
    return this.#checkedStore().used / SLOTS;
  }

  /** Adds a header at the end. */
  append(name: string, value: string | number): this {
    this.#checkedStore().push(keyOf(name), name, cleanValue(name, value));
    return this;
  }

  /**
   * Sets a header. It replaces the first header with this name and removes any others, or adds the
   * header at the end if there is none.
   */
  set(name: string, value: string | number): this {
    const store = this.#checkedStore();
    const key = keyOf(name);
    value = cleanValue(name, value);
    const index = store.indexOf(key);
    if (index < 0) {
      store.push(key, name, value);
    } else {
      store.slots[index + 1] = name;
      store.slots[index + 2] = value;
      const next = store.indexOf(key, index + SLOTS);
      if (next >= 0) store.remove(key, next);
    }
    return this;
  }

  /**
   * Returns the values of this name, joined as `Headers` joins them, or `null` if there is none.
   */
  get(name: string): string | null {
    const store = this.#checkedStore();
    const key = keyOf(name);
    let joined: string | null = null;
    for (let i = store.indexOf(key); i >= 0; i = store.indexOf(key, i + SLOTS)) {
      const value = store.slots[i + 2];
      joined = joined === null ? value : joinValues(key, joined, value);
    }
    return joined;
  }

  /**
   * Returns the values of this name as an array. Use this for `Set-Cookie`, whose values cannot be
   * joined.
   */
  getAll(name: string): string[] {
    const store = this.#checkedStore();
    const key = keyOf(name);
    const values: string[] = [];
    for (let i = store.indexOf(key); i >= 0; i = store.indexOf(key, i + SLOTS)) {
      values.push(store.slots[i + 2]);
    }
    return values;
  }

  /** Returns whether the list has a header with this name. */
  has(name: string): boolean {
    return this.#checkedStore().indexOf(keyOf(name)) >= 0;
  }

  /** Removes every header of this name, and returns whether there was one. */
  delete(name: string): boolean {
    const store = this.#checkedStore();
    const key = keyOf(name);
    const index = store.indexOf(key);
    if (index >= 0) store.remove(key, index);
    return index >= 0;
  }

  /** Removes every header. */
  reset(): this {
    this.#checkedStore().clear();
    return this;
  }

  /**
   * Sets every header named in `init`, and keeps the other headers. An empty array removes its
   * header, and HTTP/2 pseudo-headers such as `:path` are skipped. If any header is not valid, it
   * throws `TypeError` and nothing changes.
   */
  assign(init: HeaderListInit): this {
    const replaced = new Set<string>();
    const added = parse(init, replaced);
    const store = this.#checkedStore();
    const kept = store.slots.slice(0, store.used);
    store.clear();
    for (let i = 0; i < kept.length; i += SLOTS) {
      if (!replaced.has(kept[i])) store.push(kept[i], kept[i + 1], kept[i + 2]);
    }
    copy(added, store);
    return this;
  }

  /**
   * Returns an independent copy. The copy of a pooled list comes from the same pool, and must be
   * freed too.
   */
  clone(): HeaderList {
    const store = this.#checkedStore();
    const cloned = store.pool?.get() ?? new HeaderSlots();
    copy(store, cloned);
    return listFromSlots(cloned);
  }

  /**
   * Yields each `[name, value]` in order, with names as they were given. A loop sees the headers as
   * they were at its start, so it may delete some without skipping others.
   */
  *[Symbol.iterator](): IterableIterator<[string, string]> {
    const { slots, used } = this.#checkedStore();
    const snapshot = slots.slice(0, used);
    for (let i = 0; i < used; i += SLOTS) {
      yield [snapshot[i + 1], snapshot[i + 2]];
      // The body of the caller's loop may have freed the list.
      this.#checkedStore();
    }
  }

  /**
   * Returns the headers as an object without a prototype, keyed by lower-case name. `set-cookie` is
   * an array, as in Node.
   */
  toRecord(): Record<string, string | string[]> {
    const { slots, used } = this.#checkedStore();
    const record: Record<string, string | string[]> = Object.create(null);
    for (let i = 0; i < used; i += SLOTS) {
      const key = slots[i];
      const value = slots[i + 2];
      if (key === "set-cookie") ((record[key] ??= []) as string[]).push(value);
      else record[key] = key in record ? joinValues(key, record[key] as string, value) : value;
    }
    return record;
  }

  /** Always throws a `TypeError`, so that a list is neither logged by accident nor lost. */
  toJSON(): never {
    throw new TypeError("Cannot convert header list to JSON: pass toRecord()");
  }

  /** Returns a copy as a standard `Headers` object. */
  toHeaders(): Headers {
    const { slots, used } = this.#checkedStore();
    const headers = new Headers();
    for (let i = 0; i < used; i += SLOTS) {
      // Not every runtime knows to join cookies with a semicolon.
      if (slots[i] !== "cookie") headers.append(slots[i + 1], slots[i + 2]);
      else if (!headers.has("cookie")) headers.set(slots[i + 1], this.get("cookie")!);
    }
    return headers;
  }

  /**
   * Appends each header to `buffer` as `Name: value` and CRLF, and returns the buffer. Each
   * character becomes one byte, as `fetch` sends it. The empty line that ends a header block is not
   * added.
   *
   * @throws {PoolError} `"limit"` if the headers would exceed the buffer's `maxCapacity`. Nothing
   * is appended then.
   */
  appendTo(buffer: Buffer): Buffer {
    const { slots, used } = this.#checkedStore();
    checkBuffer("append headers", buffer);
    let size = 0;
    for (let i = 0; i < used; i += SLOTS) size += slots[i + 1].length + slots[i + 2].length + 4;
    buffer.grow(size);
    for (let i = 0; i < used; i += SLOTS) {
      const value = slots[i + 2];
      buffer.appendString(slots[i + 1]).appendString(": ");
      if (!ABOVE_ASCII.test(value)) buffer.appendString(value);
      else for (let j = 0; j < value.length; j++) buffer.appendByte(value.charCodeAt(j));
      buffer.appendString("\r\n");
    }
    return buffer;
  }

  /**
   * Returns the list's storage to its pool, if it has one. The list cannot be used afterwards. A
   * second call does nothing.
   */
  free(): void {
    const store = this.#store;
    this.#store = undefined;
    store?.pool?.put(store);
  }

  #checkedStore(): HeaderSlots {
    if (this.#store === undefined) throw freedError("header list");
    return this.#store;
  }
}

/** Support for `using`. */
export interface HeaderList {
  /** Calls `free()`, for `using`. */
  [Symbol.dispose](): void;
}

export function listFromSlots(store: HeaderSlots): HeaderList {
  return new HeaderList(store as never);
}

function copy({ slots, used }: HeaderSlots, target: HeaderSlots): void {
  for (let i = 0; i < used; i += SLOTS) target.push(slots[i], slots[i + 1], slots[i + 2]);
}

/**
 * Checks and copies `init`. The key of every name is added to `named`, even if the name has no
 * values.
 */
function parse(init: HeaderListInit, named?: Set<string>): HeaderSlots {
  const action = "assign headers";
  if (!isObject(init) || isThenable(init)) throw invalid(action, "init", "pairs or a record", init);
  const parsed = new HeaderSlots();
  const add = (name: string, values: readonly (string | number)[]): void => {
    if (PSEUDO_HEADERS.includes(name)) return;
    const key = keyOf(name);
    named?.add(key);
    for (const value of values) parsed.push(key, name, cleanValue(name, value));
  };
  if (Symbol.iterator in init) {
    for (const pair of init) {
      if (!Array.isArray(pair) || pair.length !== 2) {
        throw invalid(action, "each entry", "a [name, value] pair", pair);
      }
      add(pair[0], [pair[1]]);
    }
  } else {
    for (const [name, values] of Object.entries(init)) {
      if (values !== undefined) add(name, [values].flat());
    }
  }
  return parsed;
}
