import { readFileSync, writeFileSync } from "node:fs";
import { CATALOG } from "./catalog.ts";
import { formatRatio, NAMES, renderTable, runtimesIn } from "./report.ts";
import type { ByRuntime, Results, Table } from "./types.ts";

const SECTION = /(<!-- results -->)[^]*(<!-- \/results -->)/;
const COLORS = { deno: "#3b6fb6", bun: "#d9822b", node: "#2e8b6b" };

/** Replaces the page's marked section, and writes the chart beside it. */
export function rewriteDocs(path: string, results: Results): void {
  const page = readFileSync(path, "utf8");
  if (!path.endsWith(".md") || !SECTION.test(page)) {
    throw new Error(`${path} must be Markdown with <!-- results --> and <!-- /results -->`);
  }
  const table = renderTable(results, false);
  writeFileSync(path, page.replace(SECTION, (_, open, close) => `${open}\n\n${table}\n\n${close}`));
  writeFileSync(path.replace(/\.md$/, ".svg"), renderChart(results));
}

const escape = (text: string): string =>
  text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

/** Of all the rivals that a table's targets name, the ratio to each runtime's fastest. */
function againstStrongest(
  { title, rows, targets }: Table,
): { title: string; ratios: ByRuntime<number>; rivals: string[] } {
  const named = rows.filter(({ name }) => targets.some(({ against }) => against.includes(name)));
  const ratios: ByRuntime<number> = {};
  const strongest: ByRuntime<string> = {};
  for (const row of named) {
    for (const runtime of runtimesIn(row.ratios)) {
      const ratio = row.ratios[runtime]!;
      if (ratio >= (ratios[runtime] ?? Infinity)) continue;
      ratios[runtime] = ratio;
      strongest[runtime] = row.name;
    }
  }
  return { title, ratios, rivals: [...new Set(Object.values(strongest))] };
}

/** Bars from 1× on a logarithmic axis, so that a loss is as visible as a win. */
function renderChart({ versions, hardware, tables }: Results): string {
  const shown = new Set(CATALOG.filter(({ quick }) => quick).map(({ id }) => id));
  const groups = tables.filter(({ id, unit, targets }) =>
    shown.has(id) && unit === "ns" && targets.length > 0
  ).map(againstStrongest);
  const runtimes = runtimesIn(versions);
  const ratios = groups.flatMap(({ ratios }) => Object.values(ratios));
  const low = Math.min(-1, Math.floor(Math.log2(Math.min(...ratios))));
  const high = Math.max(1, Math.ceil(Math.log2(Math.max(...ratios))));
  const [left, right, top, step] = [320, 760, 84, 13 * runtimes.length + 14];
  const bottom = top + groups.length * step;
  const x = (ratio: number): number =>
    Math.round(left + (Math.log2(ratio) - low) / (high - low) * (right - left));
  const text = (x: number, y: number, content: string, more = ""): string =>
    `<text x="${x}" y="${y}" ${more}>${escape(content)}</text>`;
  const rect = (x: number, y: number, width: number, height: number, fill: string): string =>
    `<rect x="${x}" y="${y}" width="${width}" height="${height}" fill="${fill}"/>`;

  const parts = [
    rect(0, 0, 820, bottom + 36, "#fff"),
    text(
      16,
      26,
      "How many times as fast as the strongest rival",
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
  groups.forEach(({ title, rivals, ratios }, index) => {
    const y = top + index * step;
    const rival = rivals.length === 1 ? rivals[0] : `the best of ${rivals.length} rivals`;
    parts.push(
      text(16, y + 15, title, 'font-size="13"'),
      text(16, y + 31, `against ${rival}`, 'fill="#666"'),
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
