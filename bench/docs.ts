import { readFileSync, writeFileSync } from "node:fs";
import { PROFILED } from "./catalog.ts";
import { PROFILER_CASE } from "./published.ts";
import { formatRatio, formatValue, markdownTable, NAMES, runtimesIn } from "./report.ts";
import { figureOf, summarize, tableOf } from "./summary.ts";
import type { Results } from "./types.ts";

const SECTION = /(<!-- results -->)[^]*(<!-- \/results -->)/;
const COLORS = { deno: "#3b6fb6", bun: "#d9822b", node: "#2e8b6b" };

/** Replaces the page's marked section, and writes the chart beside it. */
export function rewriteDocs(path: string, results: Results): void {
  const page = readFileSync(path, "utf8");
  if (!path.endsWith(".md") || !SECTION.test(page)) {
    throw new Error(`${path} must be Markdown with <!-- results --> and <!-- /results -->`);
  }
  const table = renderSummary(results);
  writeFileSync(path, page.replace(SECTION, (_, open, close) => `${open}\n\n${table}\n\n${close}`));
  writeFileSync(path.replace(/\.md$/, ".svg"), renderChart(results));
}

const escape = (text: string): string =>
  text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

function renderSummary(results: Results): string {
  const { versions, hardware, input } = results;
  const runtimes = runtimesIn(versions);
  const sections = summarize(results).filter(([, rows]) => rows.length > 0).flatMap((
    [title, rows],
  ) => [
    `### ${title}`,
    markdownTable([
      ["Work", "Compared with", ...runtimes.map((runtime) => NAMES[runtime])],
      ...rows.map(({ work, rival, unit, ours, ratios }) => [
        work,
        rival,
        ...runtimes.map((at) =>
          at in ratios ? `${formatRatio(ratios[at]!)} (${formatValue(ours[at]!, unit)})` : "-"
        ),
      ]),
    ]),
  ]);
  const measuredOn = runtimes.map((runtime) => `${NAMES[runtime]} ${versions[runtime]}`).join(", ");
  return [
    ...sections,
    ...renderProfilerCheck(results),
    `Runtimes: ${measuredOn}.`,
    `Hardware: ${hardware}. Input: ${input}.`,
  ].join(
    "\n\n",
  );
}

/** Gives a heading and a table, or nothing if the case was not run. */
function renderProfilerCheck(results: Results): string[] {
  const [share, verdict, gain] = ["share", "verdict", "gain"]
    .flatMap((name) => tableOf(results, PROFILER_CASE, name) ?? []);
  if (share === undefined) return [];
  const runtimes = runtimesIn(results.versions);
  const rows = Object.keys(PROFILED).map((program) => [
    program,
    ...runtimes.map((runtime) => {
      const [shown, said, gained] = [share, verdict, gain].map((table) => {
        const figure = figureOf(table, program, runtime);
        return formatValue(table === share ? Math.round(figure) : figure, table.unit);
      });
      return `${shown}, ${said}: ${gained}`;
    }),
  ]);
  return [
    "### The profiler",
    "Each cell has the share that the profiler reported, its verdict, and what the conversion gained.",
    markdownTable([["Package", ...runtimes.map((runtime) => NAMES[runtime])], ...rows]),
  ];
}

/** Bars from 1× on a logarithmic axis, so that a loss is as visible as a win. */
function renderChart(results: Results): string {
  const { versions, hardware } = results;
  const [[, groups]] = summarize(results);
  const runtimes = runtimesIn(versions);
  const ratios = groups.flatMap(({ ratios }) => Object.values(ratios));
  const low = Math.min(-1, Math.floor(Math.log2(Math.min(...ratios))));
  const high = Math.max(1, Math.ceil(Math.log2(Math.max(...ratios))));
  const [left, right, top, step] = [320, 760, 84, 13 * runtimes.length + 14];
  const bottom = top + groups.length * step;
  const x = (ratio: number): number =>
    Math.round(left + (Math.log2(ratio) - low) / (high - low) * (right - left));
  const text = (x: number, y: number, content: string, more = ""): string =>
    `<text x="${x}" y="${y}" ${more}>${escape(content.replaceAll("`", ""))}</text>`;
  const rect = (x: number, y: number, width: number, height: number, fill: string): string =>
    `<rect x="${x}" y="${y}" width="${width}" height="${height}" fill="${fill}"/>`;

  const parts = [
    rect(0, 0, 820, bottom + 36, "#fff"),
    text(
      16,
      26,
      "How many times as fast as the alternative",
      'font-size="16" font-weight="bold"',
    ),
    text(16, bottom + 22, `Logarithmic axis. Left of 1× is a loss. ${hardware}`, 'fill="#666"'),
    ...runtimes.flatMap((runtime, index) => [
      rect(16 + index * 130, 40, 11, 11, COLORS[runtime]),
      text(32 + index * 130, 50, `${NAMES[runtime]} ${versions[runtime]}`),
    ]),
  ];
  for (let power = low; power <= high; power++) {
    parts.push(
      rect(x(2 ** power), top - 6, 1, bottom - top, power === 0 ? "#222" : "#e4e4e4"),
      text(x(2 ** power), top - 12, `${2 ** power}×`, 'text-anchor="middle" fill="#666"'),
    );
  }
  groups.forEach(({ work, rival, ratios }, index) => {
    const y = top + index * step;
    parts.push(
      text(16, y + 15, work, 'font-size="13"'),
      text(16, y + 31, `Compared with: ${rival}`, 'fill="#666"'),
    );
    runtimes.forEach((runtime, row) => {
      const ratio = ratios[runtime];
      if (ratio === undefined) return;
      const [from, to] = [x(Math.min(1, ratio)), x(Math.max(1, ratio))];
      parts.push(
        rect(from, y + row * 13, Math.max(1, to - from), 11, COLORS[runtime]),
        text(to + 5, y + row * 13 + 10, formatRatio(ratio), 'font-size="11"'),
      );
    });
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 820 ${bottom + 36}" width="820" ` +
    `font-family="sans-serif" font-size="12" fill="#222">\n${parts.join("\n")}\n</svg>\n`;
}
