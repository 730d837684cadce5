import { relative } from "node:path";
import process from "node:process";
import { formatValue, markdownTable, NAMES } from "../report.ts";
import type { Runtime } from "../types.ts";
import { adviceFor, adviceForLine, assess } from "./advice.ts";
import type { Location, Profile } from "./types.ts";

const MAX_LINES = 10;

const formatCount = (count: number): string => count.toLocaleString("en-US");
const formatLocation = ({ file, line }: Location): string =>
  `${relative(process.cwd(), file)}:${line}`;

export function renderProfile(runtime: Runtime, version: string, profile: Profile): string {
  const { arrays, bytes, sites, usage } = profile;
  const assessment = assess(profile, runtime);
  const { share } = assessment;
  const totals = `${NAMES[runtime]} ${version}: ${formatCount(arrays)} ` +
    `${arrays === 1 ? "array" : "arrays"}, ${formatValue(bytes, "bytes")}` +
    (share === null || arrays === 0 ? "" : `, about ${Math.round(100 * share)}% of the CPU time`);
  const table = markdownTable([
    ["Line", "Arrays", "Bytes", "Typical size", "Main caller", "Advice"],
    ...sites.slice(0, MAX_LINES).map((site) => [
      formatLocation(site),
      formatCount(site.arrays),
      formatValue(site.bytes, "bytes"),
      formatValue(site.typicalSize, "bytes"),
      site.caller === undefined ? "" : formatLocation(site.caller),
      adviceForLine(site, usage, runtime),
    ]),
  ]);
  return [
    totals,
    ...sites.length > 0 ? [table] : [],
    ...sites.length > MAX_LINES ? [`--json lists all ${sites.length} lines.`] : [],
    adviceFor(assessment, NAMES[runtime]),
  ].join("\n\n");
}

export function profileAsJson(runtime: Runtime, profile: Profile): object {
  const { arrays, bytes, sites, usage } = profile;
  const assessment = assess(profile, runtime);
  const advice = adviceFor(assessment, NAMES[runtime]);
  const { share, verdict } = assessment;
  const advised = sites.map((site) => ({ ...site, advice: adviceForLine(site, usage, runtime) }));
  return { arrays, bytes, share, verdict, advice, sites: advised };
}
