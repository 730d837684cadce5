// Writes a Mapbox vector tile, whose bytes are mostly packed varints. Every contender returns an
// array that is the caller's to keep.

import { PbfWriter } from "pbf";
import { BufferPool, BytePool } from "../../mod.ts";
import { BinaryWriter } from "../../src/extras/binary/mod.ts";
import { TILE_SIZES } from "../catalog.ts";
import { tableForEach, withPrefix } from "../tables.ts";
import { emit, race } from "../timing.ts";
import type { Job, Tables } from "../types.ts";
import { MiB, seededRandom } from "../workload.ts";
import { useOtherPools } from "./borrowing.ts";

interface Feature {
  id: number;
  tags: number[];
  geometry: number[];
}

interface Layer {
  name: string;
  features: Feature[];
  keys: string[];
  values: string[];
}

const LINE_STRING = 2;
const EXTENT = 4096;

/** Two layers of lines with 2 to 60 points each, whose steps mostly fit one or two bytes. */
function generateTile(featureCount: number): Layer[] {
  const random = seededRandom(featureCount);
  const below = (limit: number): number => Math.floor(random() * limit);
  const steps = (points: number): number[] =>
    Array.from({ length: 2 * points }, () => below(random() < 0.7 ? 128 : 2 * EXTENT));
  const feature = (id: number): Feature => {
    const points = 1 + below(59);
    const geometry = [9, ...steps(1), points << 3 | 2, ...steps(points)];
    return { id, tags: [0, below(8), 1, below(8)], geometry };
  };
  return ["roads", "rivers"].map((name) => ({
    name,
    features: Array.from({ length: featureCount / 2 }, (_, id) => feature(id)),
    keys: ["class", "name"],
    values: Array.from({ length: 8 }, (_, i) => `value ${i}`),
  }));
}

function writeFeature({ id, tags, geometry }: Feature, out: PbfWriter): void {
  out.writeVarintField(1, id);
  out.writePackedVarint(2, tags);
  out.writeVarintField(3, LINE_STRING);
  out.writePackedVarint(4, geometry);
}

const writeValue = (value: string, out: PbfWriter): void => out.writeStringField(1, value);

function writeLayer({ name, features, keys, values }: Layer, out: PbfWriter): void {
  out.writeStringField(1, name);
  for (const feature of features) out.writeMessage(2, writeFeature, feature);
  for (const key of keys) out.writeStringField(3, key);
  for (const value of values) out.writeMessage(4, writeValue, value);
  out.writeVarintField(5, EXTENT);
}

function withPbf(tile: Layer[], out: PbfWriter): Uint8Array {
  for (const layer of tile) out.writeMessage(3, writeLayer, layer);
  return out.finish();
}

const storage = new BytePool();

/** The manual's recipe for a codec that only borrows its storage. */
class PooledWriter extends PbfWriter {
  constructor() {
    super(storage.getUnsafe(16_384));
  }

  override realloc(size: number): void {
    if (this.pos + size <= this.length) return;
    const larger = storage.getUnsafe(storage.capacityFor(2 * (this.pos + size)));
    larger.set(this.buf);
    storage.put(this.buf);
    this.buf = larger;
    this.dataView = new DataView(larger.buffer);
    this.length = larger.length;
  }
}

function withPooledPbf(tile: Layer[]): Uint8Array {
  const out = new PooledWriter();
  const bytes = withPbf(tile, out).slice();
  storage.put(out.buf);
  return bytes;
}

/** Writes integers from 0 to 2³² - 1, and returns the count of bytes. */
function writeVarints(values: number[], target: Uint8Array): number {
  let at = 0;
  for (let i = 0; i < values.length; i++) {
    let value = values[i];
    for (; value > 0x7f; value >>>= 7) target[at++] = value | 0x80;
    target[at++] = value;
  }
  return at;
}

const buffers = new BufferPool();
const varintKey = (field: number): number => field << 3;
const lengthKey = (field: number): number => field << 3 | 2;

/** The four tags are too few to pay for a call of `appendWith`. */
function withBuffer(tile: Layer[], isInPlace: boolean): Uint8Array {
  const buffer = buffers.get();
  const out = new BinaryWriter(buffer);
  for (const { name, features, keys, values } of tile) {
    out.uint8(lengthKey(3)).begin("varint").uint8(lengthKey(1)).string(name);
    for (const { id, tags, geometry } of features) {
      out.uint8(lengthKey(2)).begin("varint").uint8(varintKey(1)).varint(id);
      out.uint8(lengthKey(2)).begin("varint");
      for (const tag of tags) out.varint(tag);
      out.end().uint8(varintKey(3)).varint(LINE_STRING).uint8(lengthKey(4)).begin("varint");
      if (isInPlace) {
        buffer.appendWith(5 * geometry.length, (target) => writeVarints(geometry, target));
      } else {
        for (const value of geometry) out.varint(value);
      }
      out.end().end();
    }
    for (const key of keys) out.uint8(lengthKey(3)).string(key);
    for (const value of values) {
      out.uint8(lengthKey(4)).begin("varint").uint8(lengthKey(1)).string(value).end();
    }
    out.uint8(varintKey(5)).varint(EXTENT).end();
  }
  const bytes = buffer.take();
  buffer.free();
  return bytes;
}

/** For each size: `appendWith`, `BinaryWriter` alone, and pbf on borrowed storage. */
export async function compare(job: Job): Promise<Tables> {
  useOtherPools();
  const kept = new Uint8Array(MiB);
  const tables: Tables = {};
  for (const featureCount of TILE_SIZES) {
    const tile = generateTile(featureCount);
    const times = await race(
      {
        inPlace: () => emit(withBuffer(tile, true)),
        writerAlone: () => emit(withBuffer(tile, false)),
        borrowing: () => emit(withPooledPbf(tile)),
        pbf: () => emit(withPbf(tile, new PbfWriter())),
        "pbf on one kept array": () => emit(withPbf(tile, new PbfWriter(kept)).slice()),
      },
      1,
      job,
    );
    const ways = tableForEach(["inPlace", "writerAlone", "borrowing"], times);
    Object.assign(tables, withPrefix(`${featureCount} features`, ways));
  }
  return tables;
}
