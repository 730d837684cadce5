/**
 * Makes a class with a `length` throw where it is taken for an array, which would give zeros.
 *
 * A getter would be plainer than a proxy, but Jest and Deno's `assertEquals` call every getter that
 * they can list. Only a name that the class lacks reaches the proxy. Call this before the first
 * instance exists: any later, JavaScriptCore would slow every array in the process.
 */
export function refuseIndexing(type: { prototype: object }, name: string, calls: string): void {
  function check(key: string | symbol): string | symbol {
    if (key !== "0") return key;
    throw new TypeError(`Cannot index a ${name}: it is no array, so get its bytes with ${calls}`);
  }
  const guard = new Proxy({}, {
    get: (target, key, receiver) => Reflect.get(target, check(key), receiver),
    set: (target, key, value, receiver) => Reflect.set(target, check(key), value, receiver),
  });
  Object.setPrototypeOf(type.prototype, guard);
}
