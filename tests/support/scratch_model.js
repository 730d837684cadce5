// Random scopes on a `Scratch`, for any engine. The model is plain allocation: an array starts with
// the elements that `new` gives, and changes only when we write to it.

import { seededRandom } from "./seeded_random.js";

class Vector extends Float32Array {}

const TYPES = [
  ...[Uint8Array, Float64Array, Int8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array],
  ...[Uint32Array, globalThis.Float16Array, Float32Array, BigInt64Array, BigUint64Array, Vector],
].filter(Boolean);
/** Each puts an array into a result, and takes it out again. */
const HOLDERS = [
  [(array) => array, (result) => result],
  [(array) => ({ list: [0, array] }), (result) => result.list[1]],
  [(array) => new Map([[0, { array }]]), (result) => result.get(0).array],
];
const MAX_SIZES = [undefined, 3001, 100_000, 0, undefined, 300];

const bytesOf = (view) => new Uint8Array(view.buffer, view.byteOffset, view.byteLength);

/** A loop is several times as fast as `every`. */
function isWithin(bytes, min, max) {
  for (let i = 0; i < bytes.length; i++) if (bytes[i] < min || bytes[i] > max) return false;
  return true;
}
const isFilled = (view, byte) => isWithin(bytesOf(view), byte, byte);

/** The seed also chooses `maxSize` and debug mode. */
export function runScratchModel(Scratch, seed) {
  const maxSize = MAX_SIZES[seed % MAX_SIZES.length];
  const scratch = new Scratch({ maxSize });
  try {
    // The second pass repeats the first, and so meets cached views. The third changes the mode.
    for (const pass of [0, 0, 1, 2]) {
      Scratch.debug = (seed + pass) % 4 === 0;
      runPass(scratch, Scratch.debug, maxSize ?? 2 ** 24, 10 * seed + pass);
    }
  } finally {
    Scratch.debug = false;
  }
}

function runPass(scratch, isDebug, maxSize, seed) {
  const random = seededRandom(Math.imul(seed, 0x9e3779b1));
  const below = (count) => Math.floor(random() * count);
  const failure = new Error("The work has failed");
  /** Each is `{ array, byte }`. The live ones belong to open scopes, and the kept ones to us. */
  const [live, kept] = [[], []];
  const seen = new WeakSet();
  let [isPooling, used, asked, peak] = [false, 8, 8, scratch.peakSize];

  function expect(isTrue, what) {
    if (!isTrue) throw new Error(`Seed ${seed}: expected that ${what}`);
  }
  const checkAll = () =>
    expect([...live, ...kept].every(({ array, byte }) => isFilled(array, byte)), "none changes");
  const isOrdinary = (view) => view.byteOffset === 0 && view.buffer.byteLength === view.byteLength;

  function allocate() {
    const type = TYPES[below(below(2) ? 2 : TYPES.length)];
    const length = [below(3), 16, 32, below(600), below(8) ? 1024 : below(20_000)][below(5)];
    const toElement = type.name.startsWith("Big") ? BigInt : Number;
    const values = () => Array.from({ length: length % 50 }, (_, i) => toElement(37 * i));
    const isUnsafe = below(3) === 0;
    const argument = isUnsafe || below(4) ? length : below(2) ? values() : type.from(values());
    const suffix = isUnsafe ? "Unsafe" : "";
    const array = type === Uint8Array
      ? scratch[`alloc${suffix}`](argument)
      : scratch[`allocArray${suffix}`](type, argument);
    const plain = bytesOf(new type(argument));
    expect(array.constructor === type && array.byteLength === plain.length, "it is like `new`");
    if (!isUnsafe) {
      const isSame = argument === length
        ? isFilled(array, 0)
        : bytesOf(array).every((byte, i) => byte === plain[i]);
      expect(isSame, "it has the elements of `new`");
      expect(!seen.has(array), "it is a new object");
      seen.add(array);
    }

    const size = Math.max(8, 8 * Math.ceil(plain.length / 8));
    const mayPool = isPooling && type !== Vector;
    const isPooled = mayPool && used + size <= maxSize;
    if (isPooled) used += size;
    if (mayPool) peak = Math.max(peak, asked += size);
    expect(scratch.peakSize === peak, "peakSize counts every request");
    if (isPooled) expect(array.byteOffset > 0 && array.byteOffset % 8 === 0, "it is aligned");
    else expect(isOrdinary(array), "it is ordinary");
    // Unsafe arrays hold the larger bytes, which must show behind no zeroed array.
    const byte = 1 + below(127) + (isUnsafe ? 127 : 0);
    bytesOf(array).fill(byte);
    if (isPooled && !isUnsafe) {
      const behind = new Uint8Array(array.buffer).subarray(8, array.byteOffset + 2000);
      expect(isWithin(behind, 0, 127), "its buffer shows no unsafe array");
    }
    (isPooled ? live : kept).push({ array, byte, isUnsafe });
  }

  function isReleased({ array, isUnsafe }) {
    try {
      return (isFilled(array, 0) || isUnsafe) && !isDebug;
    } catch (error) {
      return isDebug && error.code === "released" && array[0] === undefined;
    }
  }

  function scope(depth) {
    const [count, before] = [live.length, [isPooling, used, asked]];
    const [wrap, unwrap] = HOLDERS[below(HOLDERS.length)];
    // Damage would reach the arrays of outer scopes too, so only an outermost scope does it.
    const ending = ["throw", depth === 0 && "overwrite"][below(6)];
    let returned, result, expected, thrown;
    try {
      result = unwrap(scratch.scope(() => {
        isPooling = true;
        work(depth + 1);
        checkAll();
        if (ending === "throw") throw expected = failure;
        if (ending === "overwrite" && live.length > 0) {
          new Uint8Array(live.splice(0)[0].array.buffer)[below(8)] = 255 * below(2);
          expected = TypeError;
        }
        returned = [...live, ...kept.slice(-1)][below(live.length + 1)];
        return wrap(returned?.array);
      }));
    } catch (error) {
      thrown = error;
    }
    if (thrown !== undefined && expected === undefined) throw thrown;
    expect(thrown === expected || thrown?.constructor === expected, "the scope throws");
    [isPooling, used, asked] = before;
    const released = live.splice(count);
    expect(released.every(isReleased), "its arrays are released");
    if (released.includes(returned)) {
      expect(isOrdinary(result), "a returned array is copied");
      kept.push({ array: result, byte: returned.byte });
    } else if (thrown === undefined) {
      expect(result === returned?.array, "any other result stays the same");
    }
    checkAll();
  }

  function unpooled(depth) {
    const wasPooling = isPooling;
    isPooling = false;
    expect(scratch.unpooled(() => (work(depth + 1), depth)) === depth, "the result is passed on");
    isPooling = wasPooling;
  }

  function work(depth) {
    for (let steps = 1 + below(7); steps > 0; steps--) {
      const choice = below(10);
      if (depth >= 4 || choice < (depth === 0 ? 2 : 6)) allocate();
      else if (choice < 9) scope(depth);
      else unpooled(depth);
      if (kept.length > 8) kept.shift();
    }
  }

  work(0);
  checkAll();
}
