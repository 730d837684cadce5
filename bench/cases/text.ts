// Lines of text as bytes: by the tag, by chained appends, and by what everyone writes, which is a
// template string and one `encodeInto`. Each side reuses its storage, and gives a view of a
// message.

import { Buffer, BufferPool } from "../../mod.ts";
import { US } from "../catalog.ts";
import { emit, race, type Run } from "../timing.ts";
import type { Figures, Job } from "../types.ts";
import { KiB, readLog, seededRandom } from "../workload.ts";
import { useOtherPools } from "./borrowing.ts";

const COUNT = 2000;
const CAPACITY = 256 * KiB;
const RIVAL = "a template string and encodeInto";

const LINES = {
  metrics: 'requests{method="${method}",status="${status}"} ${bytes}\\n',
  csv: "${time},${status},${bytes},${ms}\\n",
  logfmt: 'time=${time} method=${method} path=${path} status=${status} agent="${agent}"\\n',
  markup: '<tr class="request"><td class="method">${method}</td><td class="path"><code>${path}' +
    '</code></td><td class="status">${status}</td><td class="size">${bytes}</td></tr>\\n',
};

const CALLS: Record<string, string> = {
  ...{ time: "appendInt", status: "appendInt", bytes: "appendInt", ms: "appendFloat" },
  ...{ method: "appendString", path: "appendString", agent: "appendString" },
};

/** The same line as a chain of calls, with single characters as bytes. */
function chainOf(line: string): string {
  return line.split(/\$\{(\w+)\}/).map((piece, i) => {
    if (i % 2 === 1) return `.${CALLS[piece]}(${piece})`;
    const text = piece.replaceAll("\\n", "\n");
    if (text.length === 1) return `.appendByte(${text.charCodeAt(0)})`;
    return text === "" ? "" : `.appendString(${JSON.stringify(text)})`;
  }).join("");
}

/** The text is made safe for every line beforehand, so that neither side pays for escaping. */
function rowsOf({ input }: Job): object[] {
  const random = seededRandom(5);
  const rows = readLog(input).records.slice(0, COUNT).map((record) => ({
    ...record,
    path: encodeURI(record.path).replaceAll("&", "%26"),
    agent: (record.agent ?? "").replace(/["\\\n]/g, " "),
    status: record.status ?? 0,
    ms: Math.round(random() * 1e5) / 100,
  }));
  return JSON.parse(JSON.stringify(rows));
}

/** Compiles a loop of its own, so that no call site is shared. */
function loopOf(rows: object[], perMessage: number, begin: string, add: string, end: string): Run {
  const scope = {
    ...{ rows, emit, encoder: new TextEncoder(), array: new Uint8Array(CAPACITY) },
    ...{ reused: new Buffer({ initialSize: CAPACITY }), pool: new BufferPool() },
  };
  const code = `return () => {
    for (let i = 0; i < rows.length;) {
      ${begin};
      for (const last = Math.min(i + ${perMessage}, rows.length); i < last; i++) {
        const { ${Object.keys(CALLS)} } = rows[i];
        ${add};
      }
      ${end};
    }
  }`;
  return new Function(...Object.keys(scope), code)(...Object.values(scope));
}

const appending = (rows: object[], perMessage: number, calls: string): Run =>
  loopOf(rows, perMessage, "const out = reused.reset()", `out${calls}`, "emit(out.bytes())");

const joining = (rows: object[], perMessage: number, line: string): Run =>
  loopOf(
    rows,
    perMessage,
    'let text = ""',
    `text += \`${line}\``,
    "emit(array.subarray(0, encoder.encodeInto(text, array).written))",
  );

/** A real program has several templates, and the engine compiles the tag's code for all. */
function useOtherTemplates(rows: object[]): void {
  useOtherPools();
  for (const line of Object.values(LINES)) {
    const run = appending(rows, 10, `.appendTemplate\`${line}\``);
    for (let i = 0; i < 20; i++) run();
  }
}

const compare = (line: string) => async (job: Job): Promise<Figures[]> => {
  const rows = rowsOf(job);
  useOtherTemplates(rows);
  const tables: Figures[] = [];
  for (const perMessage of [1, 100]) {
    const { tag, chain, rival } = await race(
      {
        tag: appending(rows, perMessage, `.appendTemplate\`${line}\``),
        chain: appending(rows, perMessage, chainOf(line)),
        rival: joining(rows, perMessage, line),
      },
      rows.length,
      job,
    );
    tables.push(...[tag, chain].map((ours) => ({ [US]: ours, [RIVAL]: rival })));
  }
  return tables;
};

export const [metrics, csv, logfmt, markup] = Object.values(LINES).map(compare);

export function fromPool(job: Job): Promise<Figures> {
  const rows = rowsOf(job);
  const line = LINES.metrics;
  useOtherTemplates(rows);
  return race(
    {
      [US]: loopOf(
        rows,
        1,
        "const out = pool.get()",
        `out.appendTemplate\`${line}\``,
        "emit(out.bytes()); out.free()",
      ),
      [RIVAL]: joining(rows, 1, line),
      "a template string and encode": loopOf(
        rows,
        1,
        "let message",
        `message = encoder.encode(\`${line}\`)`,
        "emit(message)",
      ),
    },
    rows.length,
    job,
  );
}

export async function numbers(job: Job): Promise<Figures[]> {
  const random = seededRandom(6);
  // More of them than an engine's cache of numbers as strings holds.
  const rows = Array.from({ length: 50_000 }, () => ({ ms: random() * 1000 }));
  const fixed = await race(
    {
      [US]: appending(rows, 100, ".appendFixed(ms, 2)"),
      "toFixed and encodeInto": joining(rows, 100, "${ms.toFixed(2)}"),
    },
    rows.length,
    job,
  );
  // Their outputs differ by design.
  const timeOf = async (bits: number): Promise<number> =>
    (await race({ time: appending(rows, 100, `.appendFloat(ms, ${bits})`) }, rows.length, job))
      .time;
  return [fixed, { [US]: await timeOf(32), "the same with 64 bits": await timeOf(64) }];
}
