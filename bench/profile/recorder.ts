import { captureStack, locationsIn } from "./stack.ts";
import { type Counts, type Location, type Site, SIZE_CLASSES, sizeClassOf } from "./types.ts";

/** This many arrays of each size class all have their stack taken. Later ones are sampled. */
const EXACT_ARRAYS = 1000;
/** Bounds the memory, even if a script generates code without end. */
const MAX_ORIGINS = 2000;

interface Amount {
  arrays: number;
  bytes: number;
}

/** A line together with its caller. Its amount is the weighted sum of its samples. */
interface Origin extends Amount {
  locations: Location[] | "runtime";
}

/** The arrays whose sizes have one power of two. */
interface SizeClass extends Amount {
  origins: Map<string, Origin>;
}

/**
 * Counts every allocation, and takes the stack of a sample. Each size class is sampled by itself,
 * so a line with few large arrays is seen among millions of small ones.
 */
export class Recorder {
  readonly #classes: SizeClass[] = Array.from(
    { length: SIZE_CLASSES },
    () => ({ arrays: 0, bytes: 0, origins: new Map() }),
  );
  /** Our own random numbers, since the script may have seeded `Math.random`. */
  #seed: number = 1;

  /** Returns whether it took a sample. */
  record(bytes: number): boolean {
    const sizeClass = this.#classes[sizeClassOf(bytes)];
    sizeClass.bytes += bytes;
    const weight = Math.max(1, ++sizeClass.arrays / EXACT_ARRAYS);
    this.#seed = Math.imul(this.#seed, 1664525) + 1013904223 | 0;
    if ((this.#seed >>> 0) * weight >= 2 ** 32) return false;

    const origin = originIn(sizeClass.origins, locationsIn(captureStack()));
    origin.arrays += weight;
    origin.bytes += weight * bytes;
    return true;
  }

  counts(): Omit<Counts, "usage"> {
    // Smallest size first, which `siteOf` relies on.
    const origins = this.#classes.flatMap(scaledOrigins);
    const ofScript = origins.filter(({ locations }) => locations !== "runtime");
    const total = sumOf(ofScript);
    const busyness = ({ arrays, bytes }: Amount): number =>
      Math.max(arrays / total.arrays, bytes / (total.bytes || 1));
    const sites = groupByLocation(ofScript, 0).map(siteOf);
    return { ...total, sites: sites.sort((a, b) => busyness(b) - busyness(a)) };
  }
}

function originIn(origins: Map<string, Origin>, found: Origin["locations"]): Origin {
  let locations = found;
  if (found !== "runtime") {
    const [site] = found;
    const caller = found.find(({ file, line }) => file !== site.file || line !== site.line);
    locations = [site, caller].filter((location) => location !== undefined);
  }
  let key = JSON.stringify(locations);
  if (origins.size >= MAX_ORIGINS && !origins.has(key)) key = JSON.stringify(locations = []);
  if (!origins.has(key)) origins.set(key, { locations, arrays: 0, bytes: 0 });
  return origins.get(key)!;
}

/** Scales a class's samples so that they add up to its exact counts. */
function scaledOrigins({ arrays, bytes, origins }: SizeClass): Origin[] {
  const sampled = [...origins.values()];
  const sum = (key: keyof Amount): number => sampled.reduce((all, origin) => all + origin[key], 0);
  const [arraysFactor, bytesFactor] = [arrays / sum("arrays"), bytes / sum("bytes") || 0];
  return sampled.map((origin) => (
    { ...origin, arrays: origin.arrays * arraysFactor, bytes: origin.bytes * bytesFactor }
  ));
}

function sumOf(origins: Origin[]): Amount {
  const sum = (key: keyof Amount): number =>
    Math.round(origins.reduce((all, origin) => all + origin[key], 0));
  return { arrays: sum("arrays"), bytes: sum("bytes") };
}

/** Groups by the line (depth 0) or its caller (depth 1), and leaves out origins that have none. */
function groupByLocation(origins: Origin[], depth: 0 | 1): Origin[][] {
  const groups = new Map<string, Origin[]>();
  for (const origin of origins.filter(({ locations }) => locations.length > depth)) {
    const key = JSON.stringify(origin.locations[depth]);
    if (!groups.get(key)?.push(origin)) groups.set(key, [origin]);
  }
  return [...groups.values()];
}

function siteOf(origins: Origin[]): Site {
  const total = sumOf(origins);
  let passed = 0;
  const median = origins.find(({ arrays }) => (passed += arrays) >= total.arrays / 2)!;
  const [main] = groupByLocation(origins, 1).sort((a, b) => sumOf(b).arrays - sumOf(a).arrays);
  return {
    ...origins[0].locations[0] as Location,
    ...total,
    typicalSize: Math.round(median.bytes / median.arrays),
    caller: main?.[0].locations[1] as Location | undefined,
  };
}
