// `Pool` against the plainest pool that does the same.

import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { Pool } from "../../mod.ts";
import { check } from "../support/helpers.js";

class PlainPool {
  #idle = [];
  #untouched = 0;
  #leases = new Map();
  #counts = { gets: 0, hits: 0, misses: 0, puts: 0, drops: 0, evictions: 0 };

  constructor(options) {
    this.options = options;
  }

  get() {
    const item = this.#idle.pop();
    this.#untouched = Math.min(this.#untouched, this.#idle.length);
    this.#counts.gets++;
    this.#counts[item ? "hits" : "misses"]++;
    return item ?? this.options.create();
  }

  put(item) {
    const { keep = () => true, reset, maxIdle } = this.options;
    this.#leases.delete(item);
    this.#counts.puts++;
    const isKept = keep(item) && (reset?.(item), this.#idle.length < maxIdle);
    if (isKept) this.#idle.push(item);
    else this.#counts.drops++;
    return isKept;
  }

  lease() {
    const item = this.get();
    const isOpen = () => this.#leases.get(item) === lease;
    const lease = {
      get value() {
        if (!isOpen()) throw Object.assign(new Error(), { code: "released" });
        return item;
      },
      free: () => void (isOpen() && this.put(item)),
    };
    this.#leases.set(item, lease);
    return lease;
  }

  use(work) {
    const lease = this.lease();
    const result = work(lease.value);
    lease.free();
    return result;
  }

  trim() {
    this.#evict(this.#untouched);
    this.#untouched = this.#idle.length;
  }

  configure({ maxIdle = this.options.maxIdle }) {
    this.options.maxIdle = maxIdle;
    this.#evict(this.#idle.length - maxIdle);
  }

  stats() {
    const { gets, puts } = this.#counts;
    return { ...this.#counts, idle: this.#idle.length, inUse: gets - puts };
  }

  #evict(count) {
    const { length } = this.#idle.splice(0, Math.max(count, 0));
    this.#counts.evictions += length;
    this.#untouched = Math.max(0, this.#untouched - length);
  }
}

const CALLBACKS = [
  {},
  { reset: (item) => void item.resets++ },
  { reset: (item) => (item.resets++, item), keep: (item) => item.uses % 7 !== 6 },
  { reset: (item) => item.list = [item.resets++] },
];

/** Gives all that a program can see of the pool as it takes the steps. */
function observe(Kind, callbacks, steps) {
  let made = 0;
  const create = () => ({ id: made++, uses: 0, resets: 0 });
  const pool = new Kind({ create, maxIdle: 4, onLeak() {}, ...callbacks });
  const [items, leases] = [[], []];
  const note = (item) => (item.uses++, `${item.id} ${item.resets}`);
  const pick = (list, n) => list[n % list.length];
  const ways = {
    get: () => note(items[items.push(pool.get()) - 1]),
    put: (n) => items.length > 0 && pool.put(items.splice(n % items.length, 1)[0]),
    lease: () => note(leases[leases.push(pool.lease()) - 1].value),
    value: (n) => pick(leases, n)?.value.id,
    free: (n) => pick(leases, n)?.free(),
    putLeased: (n) => pool.put(pick(leases, n)?.value ?? pool.get()),
    use: () => pool.use(note),
    useAround: (n) => pool.use((item) => [note(item), ways.put(n), ways.use(), ways.free(n)]),
    putUsed: () => pool.use((item) => [pool.put(item), ways.get()]),
    trim: () => pool.trim(),
    limit: (n) => pool.configure({ maxIdle: n }),
    track: (n) => pool.configure({ debug: n === 0, sampleLeaks: n === 1 ? 2 : Infinity }),
  };
  return steps.map(([step, n]) => {
    try {
      return [step, ways[step](n), pool.stats()];
    } catch (error) {
      return [step, error.code ?? error];
    }
  });
}

describe("Pool", () => {
  it("does what a plain pool does, in any mix of get, lease and use", () => {
    const names =
      "get get put put put lease value free free putLeased use use useAround putUsed trim limit track";
    const steps = fc.array(fc.tuple(fc.constantFrom(...names.split(" ")), fc.nat(8)), {
      size: "large",
    });
    check(
      fc.property(fc.constantFrom(...CALLBACKS), steps, (callbacks, steps) => {
        const expected = observe(PlainPool, callbacks, steps);
        for (const checkPuts of [true, false]) {
          assertEquals(observe(Pool, { ...callbacks, checkPuts }, steps), expected);
        }
      }),
      500,
    );
  });
});
