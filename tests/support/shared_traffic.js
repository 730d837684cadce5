// What threads do to a SharedBytePool, for the suite, the soak and the browser. It imports nothing.

/** Stamps a loan at its ends and in each granule with a word that depends on its id. */
export function stamp(pool, id) {
  const bytes = pool.view(id);
  const words = new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length >> 2);
  const mark = markOf(id);
  for (let i = 0; i < words.length; i += 16) words[i] = mark;
  words[words.length - 1] = mark;
  return id;
}

export function isStamped(pool, id) {
  const bytes = pool.view(id);
  const words = new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length >> 2);
  const mark = markOf(id);
  for (let i = 0; i < words.length; i += 16) if (words[i] !== mark) return false;
  return words[words.length - 1] === mark;
}

const markOf = (id) => Math.imul(id, 0x9e3779b1) ^ (id / 2 ** 20);

/**
 * Borrows, stamps, and swaps each loan for one in `mailboxes`, which any thread may have left there.
 * Returns how many loans were not intact. The pool's granules must be 64 bytes.
 */
export function passLoans(pool, mailboxes, count, seed) {
  const random = () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  let corrupt = 0;
  const end = (id) => {
    if (!isStamped(pool, id)) corrupt++;
    pool.put(id);
  };
  for (let i = 0; i < count; i++) {
    const id = stamp(pool, pool.getUnsafe(4 * Math.ceil(2 ** (11 * random() ** 2))));
    const isShared = i % 8 === 0;
    if (isShared) pool.retain(id);
    const other = Atomics.exchange(
      mailboxes,
      Math.floor(random() * mailboxes.length),
      BigInt(id) + 1n,
    );
    if (other !== 0n) end(Number(other - 1n));
    if (isShared) end(id);
  }
  return corrupt;
}

/** Ends the loans that are left in the mailboxes, and returns how many were not intact. */
export function emptyMailboxes(pool, mailboxes) {
  const ids = [...mailboxes].filter((entry) => entry !== 0n).map((entry) => Number(entry - 1n));
  const corrupt = ids.filter((id) => !isStamped(pool, id)).length;
  ids.forEach((id) => pool.put(id));
  mailboxes.fill(0n);
  return corrupt;
}

export const newMailboxes = () => new BigUint64Array(new SharedArrayBuffer(8 * 64));
export const SMALL_GRANULES = { capacity: 2 ** 21, maxSize: 2 ** 16 };

/** Puts each id in step with the other threads, and returns for which it succeeded. */
export function raceToPut(pool, ids, gate, threads) {
  return ids.map((id, index) => {
    if (index % 16 === 0) {
      // Spinning keeps the threads closer together than sleeping would.
      const goal = threads * (index / 16 + 1);
      for (let spins = 0, at = Atomics.add(gate, 0, 1) + 1; at < goal; at = Atomics.load(gate, 0)) {
        if (++spins > 20_000) Atomics.wait(gate, 0, at, 0.1);
      }
    }
    try {
      return pool.put(id), 1;
    } catch (error) {
      return error.code === "released" ? 0 : NaN;
    }
  });
}
