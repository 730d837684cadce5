import type { Entry } from "./catalog.ts";
import { VERDICTS } from "./profile/advice.ts";
import type {
  ByRuntime,
  Figures,
  Results,
  Runtime,
  Table,
  Tables,
  Unit,
  Verdict,
} from "./types.ts";

export const NAMES = { deno: "Deno", bun: "Bun", node: "Node" };

export const runtimesIn = (values: ByRuntime<unknown>): Runtime[] =>
  Object.keys(values) as Runtime[];

export function mapRuntimes<T, R>(
  values: ByRuntime<T>,
  map: (value: T, runtime: Runtime) => R | undefined,
): ByRuntime<R> {
  return Object.fromEntries(
    runtimesIn(values).map((runtime) => [runtime, map(values[runtime]!, runtime)])
      .filter(([, value]) => value !== undefined),
  );
}

function tableIn(result: Figures | Tables, id: string, name: string): Figures {
  const isOneTable = Object.values(result).every((value) => typeof value === "number");
  const figures = ((isOneTable ? { time: result } : result) as Tables)[name];
  if (figures === undefined) throw new Error(`the case ${id} gave no table named "${name}"`);
  return figures;
}

/** Turns a case's figures, by runtime, into its tables with ratios and verdicts. */
export function tabulate({ id, tables }: Entry, measured: ByRuntime<Figures | Tables>): Table[] {
  return Object.entries(tables).map(([name, { title, unit, targets, ratios = true }]) => {
    const figures = mapRuntimes(measured, (result) => tableIn(result, id, name));
    const names = [...new Set(Object.values(figures).flatMap(Object.keys))];
    const [ours, ...rivals] = names;
    const rows = names.map((name) => ({
      name,
      values: mapRuntimes(figures, (row) => row[name]),
      ratios: mapRuntimes(
        figures,
        (row) => ratios && name !== ours && name in row ? row[name] / row[ours] : undefined,
      ),
    }));
    const verdicts = targets.map((target) => {
      const against = rivals.filter((name) => target.against.test(name));
      const results = mapRuntimes(figures, (row, runtime) => {
        const present = against.filter((name) => name in row);
        const needed = runtime in target ? target[runtime] : target.ratio;
        if (present.length === 0) return undefined;
        const ratio = Math.min(...present.map((name) => row[name])) / row[ours];
        return { ratio, needed, met: needed === undefined ? undefined : ratio >= needed };
      });
      return { against, results };
    });
    return {
      id,
      name,
      title,
      unit,
      rows,
      targets: verdicts.filter(({ against }) => against.length > 0),
    };
  });
}

const rounded = (value: number): string => String(Number(value.toPrecision(3)));
export const formatRatio = (ratio: number): string => `${ratio.toFixed(ratio < 10 ? 2 : 0)}×`;

export function formatValue(value: number, unit: Unit): string {
  if (unit === "verdict") return VERDICTS[value];
  if (unit === "ratio") return formatRatio(value);
  if (unit === "count") return rounded(value);
  if (unit === "percent") return `${rounded(value)}%`;
  const step = unit === "ns" ? 1000 : 1024;
  const names = unit === "ns" ? ["ns", "µs", "ms", "s"] : ["B", "KiB", "MiB", "GiB"];
  let index = 0;
  for (; value >= step && index < names.length - 1; index++) value /= step;
  return `${rounded(value)} ${names[index]}`;
}

function formatVerdict({ ratio, needed, met }: Verdict): string {
  if (needed === undefined) return `${formatRatio(ratio)}, no target`;
  return `${formatRatio(ratio)} ${met ? "meets" : "MISSES"} ${Number(needed.toFixed(2))}×`;
}

export function renderTable(results: Results, showsTargets: boolean): string {
  const { versions, hardware, input, tables } = results;
  const runtimes = runtimesIn(versions);
  const lines = [[
    "Work and contender",
    ...runtimes.map((name) => `${NAMES[name]} ${versions[name]}`),
  ]];
  const addLine = (label: string, cells: ByRuntime<string>, missing = "-"): void =>
    void lines.push([label, ...runtimes.map((runtime) => cells[runtime] ?? missing)]);
  for (const { title, unit, rows, targets } of tables) {
    addLine(`**${title}**`, {}, "");
    for (const { name, values, ratios } of rows) {
      const suffixes = mapRuntimes(ratios, (ratio) => ` (${formatRatio(ratio)})`);
      addLine(
        name,
        mapRuntimes(values, (value, at) => formatValue(value, unit) + (suffixes[at] ?? "")),
      );
    }
    for (const { against, results } of showsTargets ? targets : []) {
      const rival = against.length === 1 ? against[0] : `the best of ${against.length}`;
      addLine(`_Target against ${rival}_`, mapRuntimes(results, formatVerdict));
    }
  }
  return [
    markdownTable(lines),
    "A ratio is that row's cost divided by the first row's. Above 1×, the first row wins.",
    `Hardware: ${hardware}. Input: ${input}.`,
  ].join("\n\n");
}

/** The first line is the heading. It is padded so that it reads well in a terminal too. */
export function markdownTable(lines: string[][]): string {
  const widths = lines[0].map((_, column) => Math.max(...lines.map((line) => line[column].length)));
  return lines.toSpliced(1, 0, widths.map((width) => "-".repeat(width)))
    .map((line) => `| ${line.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`)
    .join("\n");
}
