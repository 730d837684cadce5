/**
 * Makes a class with a `length` throw where it is taken for an array, which would give zeros. Call it
 * before the first instance exists: any later, JavaScriptCore would slow every array in the process.
 */
export function refuseIndexing(type: { prototype: object }, name: string, calls: string): void {
  function refuse(): never {
    throw new TypeError(`Cannot index a ${name}: it is no array, so get its bytes with ${calls}`);
  }
  Object.defineProperty(type.prototype, 0, { get: refuse, set: refuse, configurable: true });
}
