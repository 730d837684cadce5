import { checkInteger, invalid } from "../common/check.ts";

/** A typed array's constructor, such as `Float32Array`. */
export interface TypedArrayConstructor<T> {
  /** Makes a view. */
  new (buffer: ArrayBuffer, byteOffset: number, length: number): T;
  /** The size of one element. */
  readonly BYTES_PER_ELEMENT: number;
}

export type ViewType = TypedArrayConstructor<ArrayBufferView>;

interface NodeBufferType<T> {
  allocUnsafe: unknown;
  from(buffer: ArrayBuffer, byteOffset: number, length: number): T;
}

/** Checks both arguments, and gives the bytes of such an array. */
export function byteLengthOf(
  action: string,
  type: TypedArrayConstructor<unknown>,
  length: number,
): number {
  const elementSize = builtInSize(type) ||
    (typeof type === "function" ? type.BYTES_PER_ELEMENT : 0);
  if (!(elementSize > 0)) throw notAType(action, type);
  if (typeof length !== "number" || length >>> 0 !== length) checkInteger(action, "length", length);
  return length * elementSize;
}

/** Throws for a subclass whose constructor takes other arguments, and would not give the view. */
export function viewOf(type: ViewType, buffer: ArrayBuffer, length: number): ArrayBufferView {
  // An engine makes an array faster where the call names its type.
  if (type === Uint8Array) return new Uint8Array(buffer, 0, length);
  if (type === Float32Array) return new Float32Array(buffer, 0, length);
  if (type === Int32Array) return new Int32Array(buffer, 0, length);
  if (type === Uint32Array) return new Uint32Array(buffer, 0, length);
  if (type === Float64Array) return new Float64Array(buffer, 0, length);
  if (type === Int16Array) return new Int16Array(buffer, 0, length);
  if (type === Uint16Array) return new Uint16Array(buffer, 0, length);
  const view = construct(type, buffer, 0, length);
  if (view.buffer === buffer && (view as Uint8Array).length === length) return view;
  throw notAType("get array", type);
}

/** The same as `new`, except that Node's `Buffer` prints no warning of deprecation. */
export function construct<T>(
  type: TypedArrayConstructor<T> & Partial<NodeBufferType<T>>,
  buffer: ArrayBuffer,
  offset: number,
  length: number,
): T {
  return type.allocUnsafe !== undefined && Object.hasOwn(type, "from")
    ? type.from!(buffer, offset, length)
    : new type(buffer, offset, length);
}

function notAType(action: string, type: unknown): Error {
  return invalid(action, "type", "a typed array's constructor", type);
}

/** Reading `BYTES_PER_ELEMENT` is slow where it meets many types. Gives 0 for any other. */
function builtInSize(type: unknown): number {
  switch (type) {
    case Uint8Array:
    case Uint8ClampedArray:
    case Int8Array:
      return 1;
    case Float32Array:
    case Int32Array:
    case Uint32Array:
      return 4;
    case Float64Array:
      return 8;
    case Int16Array:
    case Uint16Array:
      return 2;
    default:
      return 0;
  }
}
