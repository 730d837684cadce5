// An object whose fields are all private looks empty: any two are deeply equal, and
// `structuredClone` gives `{}`. One public field that holds a proxy prevents both, because a
// comparison reads the content through it, and a proxy cannot be cloned. A getter would do the
// same, but defining one on each instance costs far more.

class Target {
  readonly #owner: object;
  /** What was read last. Node's `assert` prints a proxy's target, and not what the proxy gives. */
  declare content: unknown;

  constructor(owner: object) {
    this.#owner = owner;
  }

  static read(target: Target, contentOf: (owner: never) => unknown): unknown {
    try {
      return target.content = contentOf(target.#owner as never);
    } catch (error) {
      return target.content = (error as Error).message;
    }
  }
}

/** Returns the function that makes such a proxy, which looks like `{ content }`. */
export function contentProxyMaker<T extends object>(
  contentOf: (owner: T) => unknown,
): (owner: T) => object {
  const handler: ProxyHandler<Target> = {
    get: (target, key) => key === "content" ? Target.read(target, contentOf) : Reflect.get({}, key),
    getPrototypeOf: () => Object.prototype,
    ownKeys: () => ["content"],
    getOwnPropertyDescriptor: (target, key) =>
      key === "content"
        ? { get: () => Target.read(target, contentOf), enumerable: true, configurable: true }
        : undefined,
  };
  return (owner) => new Proxy(new Target(owner), handler);
}
