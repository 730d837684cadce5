// A class's one-time setup, in place of a `static {}` block. A bundler keeps every class that has
// such a block. A private static field whose initializer is one of these calls, marked as pure, is
// dropped with a class that is not used, and kept with one that is.

import { PoolError } from "./pool_error.ts";

interface Protocols<T> {
  /** The fields that `console.log` shows on Deno, Bun and Node, in place of the private ones. */
  inspect(instance: T): Record<string, string | number | boolean | undefined>;
  /** What `using` does. An interface with the class's name declares the method's type. */
  dispose?(instance: T): unknown;
  /** What `await using` does. */
  asyncDispose?(instance: T): Promise<void>;
}

export function setUpClass(work: () => void): void {
  work();
}

/**
 * Gives a public class its name and its symbol-keyed methods. The name is passed in, because a
 * minifier changes the class's own.
 *
 * The methods are not written in the class body, for two reasons. JSR's compiler moves a computed
 * key into a variable, after which esbuild cannot drop the unused class. And older Safari lacks the
 * symbols for `using`, so there a method goes under the registered symbol, where compiled `using`
 * statements look.
 */
export function describeClass<T extends object>(
  { prototype }: { prototype: T },
  name: string,
  { inspect, dispose, asyncDispose }: Protocols<T>,
): void {
  const define = (key: symbol, value: string | ((this: T) => unknown)): unknown =>
    Object.defineProperty(prototype, key, { value, writable: true, configurable: true });
  // Vue puts no proxy around an object with a tag, and a proxy could not reach private fields.
  define(Symbol.toStringTag, name);
  define(Symbol.for("nodejs.util.inspect.custom"), function (): string {
    return `${name} ${formatFields(() => inspect(this))}`;
  });
  if (dispose) {
    define(Symbol.dispose ?? Symbol.for("Symbol.dispose"), function (): void {
      dispose(this);
    });
  }
  if (asyncDispose) {
    define(Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose"), function (): Promise<void> {
      return asyncDispose(this);
    });
  }
}

function formatFields(fieldsOf: () => object): string {
  try {
    const fields = Object.entries(fieldsOf()).filter(([, value]) => value !== undefined)
      .map(([key, value]) => `${key}: ${JSON.stringify(value)}`);
    return fields.length === 0 ? "{}" : `{ ${fields.join(", ")} }`;
  } catch (error) {
    // Logging must not throw, also for a freed or busy handle, or the bare prototype.
    if (!(error instanceof PoolError)) return "{}";
    return `{ ${error.code === "overloaded" ? "busy" : "freed"}: true }`;
  }
}
