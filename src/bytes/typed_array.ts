import { checkInteger, invalid } from "../common/check.ts";

/** A typed array's constructor, such as `Float32Array`. */
export interface TypedArrayConstructor<T> {
  /** Creates a view of `length` elements of `buffer`, starting at `byteOffset`. */
  new (buffer: ArrayBuffer, byteOffset: number, length: number): T;
  /** The size of one element, in bytes. */
  readonly BYTES_PER_ELEMENT: number;
}

export type ViewType = TypedArrayConstructor<ArrayBufferView>;

interface NodeBufferType {
  allocUnsafe: unknown;
  from(buffer: ArrayBuffer, byteOffset: number, length: number): ArrayBufferView;
}

/** Checks `type` and `length`, and returns the byte length of such an array. */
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

/** Makes a view of `buffer`. Throws for a subclass whose constructor would give anything else. */
export function viewOf(
  action: string,
  type: ViewType,
  buffer: ArrayBuffer,
  offset: number,
  length: number,
): ArrayBufferView {
  // An engine makes an array faster where the call names its type.
  if (type === Uint8Array) return new Uint8Array(buffer, offset, length);
  if (type === Float32Array) return new Float32Array(buffer, offset, length);
  if (type === Int32Array) return new Int32Array(buffer, offset, length);
  if (type === Uint32Array) return new Uint32Array(buffer, offset, length);
  if (type === Float64Array) return new Float64Array(buffer, offset, length);
  if (type === Int16Array) return new Int16Array(buffer, offset, length);
  if (type === Uint16Array) return new Uint16Array(buffer, offset, length);
  if (builtInSize(type) > 0) return new type(buffer, offset, length);
  // Node's `Buffer` prints a deprecation warning for `new`.
  const view = isNodeBufferType(type)
    ? type.from(buffer, offset, length)
    : new type(buffer, offset, length);
  const isRight = ArrayBuffer.isView(view) && view.buffer === buffer &&
    view.byteOffset === offset && (view as Uint8Array).length === length;
  if (isRight) return view;
  throw notAType(action, type);
}

function isNodeBufferType(type: object): type is NodeBufferType {
  return (type as NodeBufferType).allocUnsafe !== undefined && Object.hasOwn(type, "from");
}

function notAType(action: string, type: unknown): Error {
  return invalid(action, "type", "a typed array's constructor", type);
}

/**
 * Returns the element size of the common array types, and 0 for others. Reading `BYTES_PER_ELEMENT`
 * is slow at a call site that sees many types.
 */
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
