/**
 * Makes `using` work on an engine that lacks `Symbol.dispose`, such as Safari's.
 *
 * There, `[Symbol.dispose]() {}` in a class defines a method named "undefined". This function
 * removes that method, and defines it (or `method`) under `Symbol.for("Symbol.dispose")`, which is
 * where compiled `using` statements look.
 */
export function supportUsing<T extends object>(
  { prototype }: { prototype: T },
  name: "dispose" | "asyncDispose",
  method: (this: T) => unknown = Reflect.get(prototype, "undefined") as () => unknown,
): void {
  if (Symbol[name] !== undefined) return;
  const property = { value: method, writable: true, configurable: true };
  Object.defineProperty(prototype, Symbol.for(`Symbol.${name}`), property);
  Reflect.deleteProperty(prototype, "undefined");
}
