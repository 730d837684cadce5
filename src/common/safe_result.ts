// A scope or a `use` releases memory when its `work` ends. These functions make the result of
// `work` safe to keep before that happens.

import { isBuiltInArrayType } from "./array_types.ts";

/** An iterator or generator would run after the release. */
export function refuseIterator(result: object): void {
  const isIterable = Symbol.iterator in result || Symbol.asyncIterator in result;
  if (isIterable && typeof (result as Partial<Iterator<unknown>>).next === "function") {
    throw unsafeResult("an iterator or generator", "an array");
  }
}

/**
 * Replaces each view of released memory with an ordinary copy, in `result` and at any depth inside
 * it. `isReleased` recognises such a view, and the `ArrayBuffer` behind it. A copy has the view's
 * elements, but no property that was added to the view.
 */
export function copyReleasedViews(result: object, isReleased: (value: object) => boolean): unknown {
  if (ArrayBuffer.isView(result)) return isReleased(result) ? copyOf(result) : result;
  const holders = new Set<object>();
  let copies: Map<object, object> | undefined;

  function visit(value: unknown): unknown {
    if (typeof value !== "object" || !value) return value;
    if (!ArrayBuffer.isView(value)) {
      if (isReleased(value)) throw unsafeResult("a pooled array's buffer", "the array");
      holders.add(value);
    } else if (isReleased(value)) {
      if (!(copies ??= new Map()).has(value)) copies.set(value, copyOf(value));
      return copies.get(value);
    }
    return value;
  }

  visit(result);
  // The loop also reaches the holders that it adds, so it needs no recursion.
  for (const holder of holders) {
    // Node's event emitters and DOM nodes lead to a whole server or page.
    if ("setMaxListeners" in holder || "compareDocumentPosition" in holder) continue;
    for (const key of Object.keys(holder)) visitProperty(holder, key, visit);
    for (const key of Object.getOwnPropertySymbols(holder)) visitProperty(holder, key, visit);
    if (isMapOrSet(holder)) visitEntries(holder, visit);
  }
  return result;
}

/** Returns the value itself, or the copy that must take its place. */
type Visitor = (value: unknown) => unknown;

function visitProperty(holder: object, key: PropertyKey, visit: Visitor): void {
  // Unlike a plain read, the descriptor runs no getter.
  const { value, enumerable } = Object.getOwnPropertyDescriptor(holder, key) ?? {};
  const safe = enumerable ? visit(value) : value;
  if (Object.is(safe, value) || Reflect.defineProperty(holder, key, { value: safe })) return;
  throw unsafeResult("a pooled array in a frozen object", "a copy");
}

function visitEntries(holder: Map<unknown, unknown> | Set<unknown>, visit: Visitor): void {
  let hasCopy = false;
  const entries = [...holder.entries()].map((entry) =>
    entry.map((value) => {
      const safe = visit(value);
      hasCopy ||= !Object.is(safe, value);
      return safe;
    })
  );
  if (!hasCopy) return;
  // Only a refill can replace a key and keep the order.
  holder.clear();
  for (const [key, value] of entries) "set" in holder ? holder.set(key, value) : holder.add(key);
}

function isMapOrSet(holder: object): holder is Map<unknown, unknown> | Set<unknown> {
  // The tag finds those of another realm.
  return "clear" in holder &&
    (holder instanceof Map || /^(Map|Set)$/.test(Reflect.get(holder, Symbol.toStringTag)));
}

function copyOf(view: ArrayBufferView): ArrayBufferView {
  const type = view.constructor;
  // Node's `Buffer` has `isBuffer`, and a `slice` that does not copy.
  if (isBuiltInArrayType(type) || Object.hasOwn(type, "isBuffer")) {
    return Uint8Array.prototype.slice.call(view);
  }
  if (type.name !== "DataView") {
    throw unsafeResult(`a pooled array of class ${type.name}`, "a copy");
  }
  const { buffer, byteOffset, byteLength } = view;
  return new (type as DataViewConstructor)(buffer.slice(byteOffset, byteOffset + byteLength));
}

function unsafeResult(what: string, remedy: string): TypeError {
  return new TypeError(`Cannot return ${what} from work: return ${remedy}`);
}
