/**
 * Runs a class's one-time setup, in place of a `static {}` block. A bundler keeps every class that
 * has such a block. A private static field `#setUp`, whose initializer is this call marked as pure,
 * is dropped with a class that is not used, and kept with one that is.
 */
export function setUpClass(work: () => void): void {
  work();
}
