// Real threads that run one at a time. Before and after each atomic step of the pool, a seeded
// choice says which goes on, so every run is one exact interleaving.

export const THREADS = 3;
// The cells of the shared control array.
const [TURN, SEED, DONE, BOARD] = [0, 1, 2, 2 + THREADS];
const STEPS = ["load", "store", "and", "compareExchange"];
const KILLED = Symbol("killed");

/** Runs `call`, and `observe` after each of its atomic steps, as if another thread had a turn. */
export function afterEachAtomicStep(observe, call) {
  const real = Object.fromEntries(STEPS.map((name) => [name, Atomics[name]]));
  const observed = Object.fromEntries(STEPS.map((name) => [name, (...args) => {
    const value = real[name](...args);
    Object.assign(Atomics, real);
    observe();
    Object.assign(Atomics, observed);
    return value;
  }]));
  Object.assign(Atomics, observed);
  try {
    call();
  } finally {
    Object.assign(Atomics, real);
  }
}

export function newControl(seed, capacity) {
  const control = new Int32Array(new SharedArrayBuffer(4 * (BOARD + capacity / 64)));
  control[SEED] = seed;
  return control;
}

/**
 * Borrows and returns loans, and tries to put each of `contested`, as the other threads do. A loan
 * is marked on a board while it is surely open, so that any overlap shows. With `mayDie`, the thread
 * stops for good at some step.
 */
export function takeTurns(pool, control, me, contested, mayDie) {
  const real = Object.fromEntries(STEPS.map((name) => [name, Atomics[name]]));
  const random = (
    n,
  ) => (control[SEED] = Math.imul(control[SEED], 1664525) + 1013904223, (control[SEED] >>> 8) % n);
  const waitForTurn = () => {
    for (let turn; (turn = real.load(control, TURN)) !== me;) Atomics.wait(control, TURN, turn);
  };
  const passTurn = () => {
    const others = [0, 1, 2].filter((thread) => !control[DONE + thread]);
    real.store(control, TURN, others[random(others.length)] ?? -1);
    Atomics.notify(control, TURN);
  };
  const pause = () => {
    if (mayDie && random(150) === 0) throw KILLED;
    if (random(2) === 0) waitForTurn(passTurn());
  };

  const result = { overlaps: 0, wins: [], wasKilled: false, held: [] };
  const firstByte = pool.memory.byteLength - pool.stats().capacity;
  const mark = ({ byteOffset, length }, from, to) => {
    const start = BOARD + (byteOffset - firstByte) / 64;
    for (let i = start; i < start + length / 64; i++) {
      if (control[i] !== from) result.overlaps++;
      control[i] = to;
    }
  };
  const giveBack = () => {
    const [[id, view]] = result.held.splice(random(result.held.length), 1);
    mark(view, me + 1, 0);
    pool.put(id);
  };
  const tolerate = (code, call) => {
    try {
      return call();
    } catch (error) {
      if (error.code !== code) throw error;
    }
  };

  waitForTurn();
  for (const name of STEPS) {
    Atomics[name] = (...args) => {
      pause();
      const value = real[name](...args);
      pause();
      return value;
    };
  }
  try {
    for (const id of contested) {
      if (tolerate("released", () => (pool.put(id), true))) result.wins.push(id);
      for (let i = 0; i < 3; i++) {
        const size = [1, 64, 100, 1000, 1984, 2048, 2049][random(7)];
        const id = tolerate("limit", () => pool.getUnsafe(size));
        if (id !== undefined) {
          const view = pool.view(id);
          result.held.push([id, view]);
          mark(view, 0, me + 1);
        }
        while (result.held.length > random(3)) giveBack();
      }
    }
    while (result.held.length > 0) giveBack();
  } catch (error) {
    if (error !== KILLED) throw error;
    result.wasKilled = true;
  } finally {
    Object.assign(Atomics, real);
    control[DONE + me] = 1;
    passTurn();
  }
  return { ...result, held: result.held.map(([id]) => id) };
}
