import { PoolError } from "./pool_error.ts";

/**
 * Makes `console.log` on Deno, Bun and Node show these fields of a class whose own are private.
 * The name is given, because a minifier changes the class's.
 */
export function showAs<T>(
  type: { prototype: T },
  name: string,
  fieldsOf: (instance: T) => Record<string, string | number | boolean | undefined>,
): void {
  function inspect(this: T): string {
    try {
      const fields = Object.entries(fieldsOf(this)).filter(([, value]) => value !== undefined);
      return `${name} { ${
        fields.map(([key, value]) => `${key}: ${JSON.stringify(value)}`).join(", ")
      } }`;
    } catch (error) {
      // Logging must not throw, also for a freed handle or the bare prototype.
      return error instanceof PoolError ? `${name} { freed: true }` : `${name} {}`;
    }
  }
  const property = { value: inspect, writable: true, configurable: true };
  Object.defineProperty(type.prototype, Symbol.for("nodejs.util.inspect.custom"), property);
}

/** The start of a text, short enough for a log. */
export function preview(text: string): string {
  return text.length > 40 ? `${text.slice(0, 40)}…` : text;
}
