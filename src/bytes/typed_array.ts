import { checkInteger, invalid } from "../common/check.ts";

/** A typed array's constructor, such as `Float32Array`. */
export interface TypedArrayConstructor<T> {
  /** Makes a view. */
  new (buffer: ArrayBuffer, byteOffset: number, length: number): T;
  /** The size of one element. */
  readonly BYTES_PER_ELEMENT: number;
}

export type ViewType = TypedArrayConstructor<ArrayBufferView>;

/** Checks both arguments, and gives the bytes of such an array. */
export function byteLengthOf(
  action: string,
  type: TypedArrayConstructor<unknown>,
  length: number,
): number {
  const elementSize = typeof type === "function" ? type.BYTES_PER_ELEMENT : 0;
  if (!(elementSize > 0)) throw notAType(action, type);
  if (typeof length !== "number" || length >>> 0 !== length) checkInteger(action, "length", length);
  return length * elementSize;
}

/** Throws for a subclass whose constructor takes other arguments, and would not give the view. */
export function viewOf(type: ViewType, buffer: ArrayBuffer, length: number): ArrayBufferView {
  const view = new type(buffer, 0, length);
  if (view.buffer === buffer && (view as Uint8Array).length === length) return view;
  throw notAType("get array", type);
}

function notAType(action: string, type: unknown): Error {
  return invalid(action, "type", "a typed array's constructor", type);
}
