const TYPED_ARRAY: unknown = /* @__PURE__ */ Object.getPrototypeOf(Uint8Array);

/** True for a built-in typed array's constructor, of any realm, and false for a subclass. */
export function isBuiltInArrayType(type: unknown): boolean {
  if (typeof type !== "function") return false;
  const parent = Object.getPrototypeOf(type);
  return parent === TYPED_ARRAY ||
    (parent.name === "TypedArray" && Object.hasOwn(type, "BYTES_PER_ELEMENT"));
}
