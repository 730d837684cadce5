/**
 * Lets `using` end a handle where the engine lacks the symbol, as Safari does. There the class's own
 * method has got the name "undefined". This moves it, or puts `method`, under the registered symbol
 * that code from esbuild looks for instead.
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
