// Lines of text as bytes: by the tag, by chained appends, and by what everyone writes, which is a
// template string and one `encodeInto`. Each side reuses its storage, and gives a view of a
// message.

import { Buffer, BufferPool, defaultBufferPool, utf8Length } from "../../mod.ts";
import { US } from "../catalog.ts";
import { tableForEach, withPrefix } from "../tables.ts";
import { emit, race, type Run } from "../timing.ts";
import type { Figures, Job, Tables } from "../types.ts";
import { KiB, readLog, seededRandom } from "../workload.ts";
import { useOtherPools } from "./borrowing.ts";

const COUNT = 2000;
const CAPACITY = 256 * KiB;
const RIVAL = "a template string and encodeInto";

const LINES = {
  metrics: 'requests{method="${method}",status="${status}"} ${bytes}\\n',
  labels: 'http_server_response_size_bytes{method="${method}",route="${path}",' +
    'client="${agent}"} ${bytes}\\n',
  redis:
    "*3\\r\\n$3\\r\\nSET\\r\\n$${pathSize}\\r\\n${path}\\r\\n$${agentSize}\\r\\n${agent}\\r\\n",
  csv: "${time},${status},${bytes},${ms}\\n",
  logfmt: 'time=${time} method=${method} path=${path} status=${status} agent="${agent}"\\n',
  markup: '<tr class="request"><td class="method">${method}</td><td class="path"><code>${path}' +
    '</code></td><td class="status">${status}</td><td class="size">${bytes}</td></tr>\\n',
};

const CALLS: Record<string, string> = {
  ...{ time: "appendInt", status: "appendInt", bytes: "appendInt", ms: "appendFloat" },
  ...{ method: "appendString", path: "appendString", agent: "appendString" },
  ...{ pathSize: "appendInt", agentSize: "appendInt" },
};

/** The same line as a chain of calls, with single characters as bytes. */
function chainOf(line: string): string {
  return line.split(/\$\{(\w+)\}/).map((piece, i) => {
    if (i % 2 === 1) return `.${CALLS[piece]}(${piece})`;
    const text = piece.replaceAll("\\n", "\n").replaceAll("\\r", "\r");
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
  const sized = rows.map((row) => (
    { ...row, pathSize: utf8Length(row.path), agentSize: utf8Length(row.agent) }
  ));
  return JSON.parse(JSON.stringify(sized));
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

const compare = (line: string) => async (job: Job): Promise<Tables> => {
  const rows = rowsOf(job);
  useOtherTemplates(rows);
  const tables: Tables = {};
  for (const perMessage of [1, 100]) {
    const times = await race(
      {
        tag: appending(rows, perMessage, `.appendTemplate\`${line}\``),
        chain: appending(rows, perMessage, chainOf(line)),
        [RIVAL]: joining(rows, perMessage, line),
      },
      rows.length,
      job,
    );
    Object.assign(
      tables,
      withPrefix(`${perMessage} per message`, tableForEach(["tag", "chain"], times)),
    );
  }
  return tables;
};

export const metrics = compare(LINES.metrics);
export const labels = compare(LINES.labels);
export const redis = compare(LINES.redis);
export const csv = compare(LINES.csv);
export const logfmt = compare(LINES.logfmt);
export const markup = compare(LINES.markup);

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

/** The README's example, with its `get`, `take` and `free`. Each side gives bytes to keep. */
export function table(job: Job): Promise<Figures> {
  useOtherTemplates(rowsOf(job));
  const encoder = new TextEncoder();
  return race(
    {
      [US](): void {
        const csv = defaultBufferPool.get();
        for (let x = 0; x < 100; x++) {
          csv.appendTemplate`${x},`.appendFixed(Math.sqrt(x), 3).appendString("\n");
        }
        const bytes = csv.take();
        csv.free();
        emit(bytes);
      },
      "a template string and encode"(): void {
        let csv = "";
        for (let x = 0; x < 100; x++) csv += `${x},${Math.sqrt(x).toFixed(3)}\n`;
        emit(encoder.encode(csv));
      },
    },
    100,
    job,
  );
}

export async function numbers(job: Job): Promise<Tables> {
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
  return { fixed, float: { [US]: await timeOf(32), "the same with 64 bits": await timeOf(64) } };
}
