// Every way to borrow that the manual shows.

import { Buffer as NodeBuffer } from "node:buffer";
import reusify from "reusify";
import { Arena, BufferPool, BytePool, Pool, type PoolOptions, Scratch } from "../../mod.ts";
import { BREAK_EVEN_SIZES, US } from "../catalog.ts";
import { tableForEach } from "../tables.ts";
import { emit, race, type Run } from "../timing.ts";
import type { Figures, Job, Tables } from "../types.ts";

export const LOOPS = 10_000;

// Loans escape into this, so that no compiler can do without them.
const escaped: unknown[] = [{}];

class Item {
  next = null;
  value = 0;
}

/** A real program has pools of several kinds, and the engine compiles their shared code for all. */
export function useOtherPools(): void {
  const objects = [
    new Pool({ create: (): number[] => [], reset: (list) => list.length = 0 }),
    new Pool({ create: () => new Set(), keep: (set) => set.size < 100 }),
    new Pool({ create: () => new Int32Array(4), reset: (table) => table.fill(0) }),
    new Pool({ create: () => ({ id: 0 }) }),
    new Pool({ create: () => new Map(), reset: (map) => map.clear() }),
  ] as Pool<object>[];
  const rivals = objects.map((_, index) =>
    reusify<{ next: null }>(new Function(`return class { next = null; field${index} = 0; }`)())
  );
  const bytes = new BytePool();
  const buffers = new BufferPool({ bytes });
  const arena = new Arena({ bytes });
  const scratch = new Scratch();
  for (let i = 0; i < 30_000; i++) {
    for (const pool of objects) {
      pool.put(pool.get());
      pool.use((item) => item);
      pool.lease().free();
    }
    for (const rival of rivals) rival.release(rival.get());
    bytes.put(bytes.get(100 + i % 900));
    bytes.put(bytes.getUnsafe(300));
    bytes.put(bytes.getArrayUnsafe(Float32Array, 100));
    bytes.put(bytes.getArray(Int16Array, 100));
    bytes.lease(50).free();
    bytes.use(50, (array) => array.length);
    buffers.use((buffer) => buffer.appendInt(i).length);
    arena.alloc(50), arena.allocArray(Int16Array, 100), arena.reset();
    scratch.scope(() => scratch.alloc(50).length + scratch.allocArray(Int16Array, i & 63).length);
    scratch.scope(() =>
      scratch.allocUnsafe(50).length + scratch.allocArrayUnsafe(Int16Array, 9).length
    );
  }
}

/** Has a loop of its own compiled around `body`, so that no call site is shared. */
function loopOf(pool: unknown, body: string): Run {
  const code =
    `return () => { let sum = 0; for (let i = 0; i < ${LOOPS}; i++) { ${body} } emit(sum); }`;
  return new Function("pool", "escaped", "emit", "Item", code)(pool, escaped, emit, Item);
}

const itemPool = (options: Partial<PoolOptions<Item>> = {}): Pool<Item> =>
  new Pool({ create: () => new Item(), reset: (item) => void (item.value = 0), ...options });

/** Each kind of work gives the same sum only if it was handed something clean. */
const ITEM_WORK = "sum += (escaped[0] = item).value += i & 3;";
const ARRAY_WORK = "sum += (escaped[0] = item)[7] += i & 3;";

const withGet = (get: string, work: string): string =>
  `const item = pool.${get}; ${work} pool.put(item);`;
const withLease = (lease: string, work: string): string =>
  `const lease = pool.${lease}, item = lease.value; ${work} lease.free();`;
const withUse = (size: string, work: string): string => `pool.use(${size}(item) => { ${work} });`;

/** Races several of our ways at once, and gives each a table of its own against the same rivals. */
async function raceEach(
  ways: Record<string, string>,
  newPool: () => unknown,
  rivals: Record<string, Run>,
  job: Job,
): Promise<Tables> {
  const ours = Object.entries(ways).map(([name, way]) => [name, loopOf(newPool(), way)]);
  const times = await race({ ...Object.fromEntries(ours), ...rivals }, LOOPS, job);
  return tableForEach(Object.keys(ways), times);
}

function raceItems(ways: Record<string, string>, job: Job): Promise<Tables> {
  return raceEach(ways, itemPool, {
    "reusify, reset by hand": loopOf(
      reusify(Item),
      `const item = pool.get(); ${ITEM_WORK} item.value = 0; pool.release(item);`,
    ),
    "a new object": loopOf(undefined, `const item = new Item(); ${ITEM_WORK}`),
  }, job);
}

export const onePool = (job: Job): Promise<Tables> =>
  raceItems({ time: withGet("get()", ITEM_WORK) }, job);

export function objects(job: Job): Promise<Tables> {
  useOtherPools();
  return raceItems({
    get: withGet("get()", ITEM_WORK),
    lease: withLease("lease()", ITEM_WORK),
    use: withUse("", ITEM_WORK),
  }, job);
}

const MANY = 4096;

/** The first half of a run borrows `MANY` items, and the second gives them back. */
export function manyOut(job: Job): Promise<Figures> {
  useOtherPools();
  const inHalves = (pool: unknown, giveBack: string): Run =>
    loopOf(
      pool,
      `if (i < ${MANY}) { const item = escaped[i + 1] = pool.get(); ${ITEM_WORK} }
      else if (i < ${2 * MANY}) { const item = escaped[i + 1 - ${MANY}]; ${giveBack} }
      else break;`,
    );
  return race(
    {
      [US]: inHalves(itemPool({ maxIdle: MANY }), "pool.put(item);"),
      "reusify, reset by hand": inHalves(reusify(Item), "item.value = 0; pool.release(item);"),
    },
    MANY,
    job,
  );
}

const newBytePool = (): BytePool => new BytePool();

const allocating = (type: string, length: number): Record<string, Run> => (
  { [`new ${type}`]: loopOf(undefined, `const item = new ${type}(${length}); ${ARRAY_WORK}`) }
);

export async function arrays(job: Job): Promise<Tables> {
  useOtherPools();
  const bytes = {
    get: withGet("get(4096)", ARRAY_WORK),
    lease: withLease("lease(4096)", ARRAY_WORK),
    use: withUse("4096, ", ARRAY_WORK),
  };
  const floats = {
    getArray: withGet("getArray(Float32Array, 1024)", ARRAY_WORK),
    leaseArray: withLease("leaseArray(Float32Array, 1024)", ARRAY_WORK),
  };
  return {
    ...await raceEach(bytes, newBytePool, allocating("Uint8Array", 4096), job),
    ...await raceEach(floats, newBytePool, allocating("Float32Array", 1024), job),
  };
}

const HOT_LOOP =
  "for (let j = 0; j < 256; j++) item[j] = item[j] * 0.5 + j; sum += item[1] > 0 ? 1 : 0;";

/** No other pool has run, so that V8 would inline the callback of `use` if it could. */
export function hotLoop(job: Job): Promise<Figures> {
  const loopWith = (way: string): Run =>
    loopOf(new Pool({ create: () => new Float32Array(256) }), way);
  return race(
    { [US]: loopWith(withUse("", HOT_LOOP)), "get and put": loopWith(withGet("get()", HOT_LOOP)) },
    LOOPS,
    job,
  );
}

export async function breakEven(job: Job): Promise<Tables> {
  useOtherPools();
  const tables: Tables = {};
  for (const size of BREAK_EVEN_SIZES) {
    const ways = { [`${size} bytes`]: withGet(`get(${size})`, ARRAY_WORK) };
    Object.assign(tables, await raceEach(ways, newBytePool, allocating("Uint8Array", size), job));
  }
  return tables;
}

export function buffers(job: Job): Promise<Tables> {
  useOtherPools();
  const work = "sum += (escaped[0] = item).appendByte(i & 3).length * (i & 3);";
  const ways = { get: `const item = pool.get(); ${work} item.free();`, use: withUse("", work) };
  const newPool = (): BufferPool => new BufferPool({ bytes: new BytePool(), initialSize: 4096 });
  // A Buffer's storage is not zeroed, so neither is that of the first alternative.
  const unzeroed = loopOf(
    NodeBuffer,
    "const item = escaped[0] = pool.allocUnsafe(4096); sum += item[0] = i & 3;",
  );
  return raceEach(ways, newPool, {
    "Buffer.allocUnsafe": unzeroed,
    ...allocating("Uint8Array", 4096),
  }, job);
}
