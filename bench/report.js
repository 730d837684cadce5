export const NAMES = { deno: "Deno", bun: "Bun", node: "Node" };

const mapValues = (object, map) =>
  Object.fromEntries(
    Object.entries(object).map(([key, value]) => [key, map(value, key)])
      .filter(([, value]) => value !== undefined),
  );

/** Turns a case's figures, by runtime, into its tables with ratios and verdicts. */
export function tabulate({ id, tables }, figuresByRuntime) {
  return tables.map(({ title, unit, targets, ratios = true }, index) => {
    const figures = mapValues(figuresByRuntime, (all) => [all].flat()[index]);
    const names = [...new Set(Object.values(figures).flatMap(Object.keys))];
    const [ours, ...rivals] = names;
    const rows = names.map((name) => ({
      name,
      values: mapValues(figures, (row) => row[name]),
      ratios: mapValues(
        figures,
        (row) => ratios && name !== ours && name in row ? row[name] / row[ours] : undefined,
      ),
    }));
    const verdicts = targets.map((target) => {
      const against = rivals.filter((name) => target.against.test(name));
      const results = mapValues(figures, (row, runtime) => {
        const present = against.filter((name) => name in row);
        const needed = runtime in target ? target[runtime] : target.ratio;
        if (present.length === 0) return undefined;
        const ratio = Math.min(...present.map((name) => row[name])) / row[ours];
        return { ratio, needed, met: needed === undefined ? undefined : ratio >= needed };
      });
      return { against, results };
    });
    return { id, title, unit, rows, targets: verdicts.filter(({ against }) => against.length > 0) };
  });
}

const rounded = (value) => String(Number(value.toPrecision(3)));
export const formatRatio = (ratio) => `${ratio.toFixed(ratio < 10 ? 2 : 0)}×`;

function formatValue(value, unit) {
  if (unit === "count") return rounded(value);
  const [step, names] = unit === "ns"
    ? [1000, ["ns", "µs", "ms", "s"]]
    : [1024, ["B", "KiB", "MiB"]];
  let index = 0;
  for (; value >= step && index < names.length - 1; index++) value /= step;
  return `${rounded(value)} ${names[index]}`;
}

function formatVerdict({ ratio, needed, met }) {
  if (needed === undefined) return `${formatRatio(ratio)}, no target`;
  return `${formatRatio(ratio)} ${met ? "meets" : "MISSES"} ${Number(needed.toFixed(2))}×`;
}

/** One Markdown table, padded so that it reads well in a terminal too. */
export function renderTable({ versions, hardware, input, tables }) {
  const runtimes = Object.keys(versions);
  const lines = [[
    "Work and contender",
    ...runtimes.map((name) => `${NAMES[name]} ${versions[name]}`),
  ]];
  for (const { title, unit, rows, targets } of tables) {
    lines.push([`**${title}**`, ...runtimes.map(() => "")]);
    for (const { name, values, ratios } of rows) {
      lines.push([
        name,
        ...runtimes.map((runtime) => {
          if (!(runtime in values)) return "-";
          const ratio = runtime in ratios ? ` (${formatRatio(ratios[runtime])})` : "";
          return formatValue(values[runtime], unit) + ratio;
        }),
      ]);
    }
    for (const { against, results } of targets) {
      const rival = against.length === 1 ? against[0] : `the best of ${against.length}`;
      const cells = runtimes.map((runtime) =>
        runtime in results ? formatVerdict(results[runtime]) : "-"
      );
      lines.push([`_Target against ${rival}_`, ...cells]);
    }
  }
  const widths = lines[0].map((_, column) => Math.max(...lines.map((line) => line[column].length)));
  lines.splice(1, 0, widths.map((width) => "-".repeat(width)));
  return [
    ...lines.map((line) =>
      `| ${line.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`
    ),
    "",
    "In brackets: that figure over the first row's. Above 1×, the first row wins.",
    "",
    `Hardware: ${hardware}. Input: ${input}.`,
  ].join("\n");
}
