// Messages are `[kind, payload]`. The kinds are unlikely numbers, so that a worker's own messages
// pass by unharmed.

/** To the worker: run the handler on the payload. */
export const TASK = 0x706f6f0;
/** From the worker: `serve` is listening. */
export const READY = 0x706f6f1;
export const RESULT = 0x706f6f2;
/** The payload is what the handler threw, packed by `packThrown`. */
export const THROWN = 0x706f6f3;
/** The worker is ending itself, which Deno and browsers report in no other way. */
export const EXITING = 0x706f6f4;

export type Message = [kind: number, payload?: unknown];

export function kindOf(message: unknown): unknown {
  return Array.isArray(message) ? message[0] : undefined;
}

export type Thrown =
  | { value: unknown }
  | { name: string; message: string; stack?: string; fields: [string, unknown][]; cause?: Thrown };

const MAX_CAUSES = 8;

/** Structured cloning would rename a subclass to `Error`, and drop fields such as `code`. */
export function packThrown(thrown: unknown, depth: number = 0): Thrown {
  if (!(thrown instanceof Error)) return { value: cloneable(thrown) ? thrown : describe(thrown) };
  const { name, message, stack, cause } = thrown;
  return {
    name: String(name),
    message: String(message),
    stack: typeof stack === "string" ? stack : undefined,
    fields: Object.entries(thrown).filter(([key, value]) => key !== "cause" && cloneable(value)),
    cause: cause === undefined || depth === MAX_CAUSES ? undefined : packThrown(cause, depth + 1),
  };
}

export function unpackThrown(thrown: Thrown): unknown {
  if ("value" in thrown) return thrown.value;
  const { name, message, stack, fields, cause } = thrown;
  const builtIns = [TypeError, RangeError, SyntaxError, ReferenceError, URIError, EvalError];
  const kind = builtIns.find((kind) => kind.name === name) ?? Error;
  const error = new kind(message, cause && { cause: unpackThrown(cause) });
  const define = (key: string, value: unknown, enumerable: boolean): Error =>
    Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
  for (const [key, value] of fields) define(key, value, true);
  define("name", name, false);
  return stack === undefined ? error : define("stack", stack, false);
}

function cloneable(value: unknown): boolean {
  try {
    structuredClone(value);
    return true;
  } catch {
    return false;
  }
}

function describe(value: unknown): string {
  return typeof value === "symbol" ? String(value) : Object.prototype.toString.call(value);
}
