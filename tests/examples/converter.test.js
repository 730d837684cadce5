import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { Buffer as NodeBuffer } from "node:buffer";
import { readdirSync, readFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { parseLine } from "../../examples/apache_log.ts";
import { lineBatches } from "../../examples/log_input.ts";
import { check, concat, encode, times } from "../support/helpers.js";
import { cut, sources } from "../support/io.js";
import { inTemporaryFolder, projectPath, runScript, startScript } from "../support/process.js";

const SCRIPT = "examples/access_log.ts";

const convert = (content, name = "access.log", ...options) =>
  inTemporaryFolder(async (folder) => {
    await writeFile(join(folder, name), content);
    return await runScript(SCRIPT, [...options, join(folder, name)]);
  });

const LINE =
  '::1 - bob [29/Feb/2024:00:30:00 +0130] "GET /a b?é HTTP/1.1" 304 - "-" "say \\"hi\\" \\\\ \\x16"';
const JSON_LINE = JSON.stringify({
  ...{ time: "2024-02-28T23:00:00.000Z", method: "GET", path: "/a b?é" },
  ...{ status: 304, bytes: 0, agent: 'say "hi" \\ \\x16' },
}) + "\n";

describe("The access log example", () => {
  it("converts a generated log when given no file, and says so", async () => {
    const { code, stdout, stderr } = await runScript(SCRIPT);
    assertEquals([code, JSON.parse(stdout.split("\n")[2]).path], [0, "/search?q=café"]);
    assert(stderr.includes("sample"));
  });

  it("equals JSON.stringify through a BOM, CRLF and empty lines, on a few blocks", async () => {
    const { code, stdout, stderr } = await convert(
      `\ufeff${`${LINE}\r\n\r\n`.repeat(20_000)}${LINE}`,
    );
    assert(code === 0 && stdout === JSON_LINE.repeat(20_001));
    const { misses, inUse } = JSON.parse(stderr.replace("pool:", ""));
    assert(misses < 10 && inUse === 0, stderr);
  });

  it("reports each malformed line by its number, and converts the others", async () => {
    const lines = [LINE, "", "junk", LINE.replace("29/Feb", "30/Feb"), LINE.slice(0, -1), ""];
    const { code, stdout, stderr } = await convert(
      concat([encode(lines.join("\n")), NodeBuffer.from(LINE, "latin1"), encode(`\n${LINE}`)]),
    );
    assertEquals([code, stdout], [1, JSON_LINE.repeat(2)]);
    assertEquals(stderr.match(/line \d+|--encoding/g), [
      "line 3",
      "line 4",
      "line 5",
      "line 6",
      "--encoding",
    ]);
  });

  it("gives the first few messages and a count for many bad lines", async () => {
    const { code, stderr } = await convert("junk\n".repeat(5000));
    assertEquals([code, stderr.match(/line \d+/g).length], [1, 10]);
    assert(stderr.includes("5000 lines were malformed"));
  });

  it("says why it cannot read a file", async () => {
    const cases = [
      [convert(gzipSync(LINE).subarray(0, -9), "a.log.gz"), "unexpected end"],
      [convert(LINE, "a.log", "--encoding=klingon"), "klingon"],
      [runScript(SCRIPT, ["no-such.log"]), "no-such.log"],
      [runScript(SCRIPT, ["--hlep"]), "--help"],
    ];
    for (const [run, text] of cases) {
      const { code, stderr } = await run;
      assert(code === 2 && stderr.includes(text), stderr);
    }
  });

  it("reads standard input and a file that is gzipped in two parts, and has help", async () => {
    const { child, ended } = startScript(SCRIPT, ["-"]);
    child.stdin.end(`${LINE}\n`.repeat(6000));
    const gzipped = concat(times(2, () => gzipSync(`${LINE}\n`.repeat(3000))));
    for (const { code, stdout } of [await ended, await convert(gzipped, "a.log.gz")]) {
      assert(code === 0 && stdout === JSON_LINE.repeat(6000));
    }
    const help = await runScript(SCRIPT, ["--help"]);
    assertEquals([help.code, help.stdout.slice(0, 6)], [0, "Usage:"]);
  });

  it("converts each of the reported shapes", async () => {
    const folder = projectPath("tests/data/access-logs");
    const names = readdirSync(folder).filter((name) => name.includes(".log"));
    assertEquals(names.length, 13);
    const read = (name) => readFileSync(join(folder, name));
    const expectedOf = (name) => String(read(name.replace(/\..*/, ".expected.jsonl")));
    const apart = { "latin1.log": "latin1", "utf16.log": "utf-16", "gzip.log.gz": "utf-8" };
    for (const [name, encoding] of Object.entries(apart)) {
      const { code, stdout } = await runScript(SCRIPT, [
        "--encoding",
        encoding,
        join(folder, name),
      ]);
      assertEquals([name, code, stdout], [name, 0, expectedOf(name)]);
      if (encoding === "utf-8") continue;
      const plain = await runScript(SCRIPT, [join(folder, name)]);
      assertEquals([plain.code, plain.stdout, plain.stderr.includes("not UTF-8")], [1, "", true]);
    }
    const others = names.filter((name) => !(name in apart));
    const { code, stdout } = await convert(concat(others.map(read)));
    assertEquals([code, stdout], [0, others.map(expectedOf).join("")]);
  });
});

describe("The log's input", () => {
  const linesOf = async (file, encoding, size) =>
    (await Array.fromAsync(lineBatches(sources.iterable(cut(file, [size])), encoding))).flat();

  it("has the same lines in every encoding and with every line end, however it is cut", async () => {
    const lines = ["é a", "b", "", "c ÿ"];
    for (const ending of ["\n", "\r\n", "\r"]) {
      for (const [encoding, nodeName] of [["utf-8"], ["latin1"], ["utf-16le", "utf16le"]]) {
        const file = NodeBuffer.from(lines.join(ending) + ending, nodeName ?? encoding);
        for (const size of [1, 2, 3, 1000]) {
          assertEquals(await linesOf(file, encoding, size), lines);
        }
      }
    }
  });

  it("is refused for invalid bytes only in a field that is converted", async () => {
    const plain = LINE.replace("é", "");
    const damaged = ["bob", "GET", "/a", "say"].map((word) => plain.replace(word, `${word}\xff`));
    const file = concat([
      NodeBuffer.from(damaged.join("\n"), "latin1"),
      encode(`\n${plain.replace("/a", "/\ufffd")}`),
    ]);
    const [inUser, inMethod, inPath, inAgent, valid] = await linesOf(file, "utf-8", 1000);
    assertEquals([parseLine(inUser).path, parseLine(valid).path], ["/a b?", "/\ufffd b?"]);
    const cutShort = NodeBuffer.from(`${plain.slice(0, -1)}\ud800"`, "utf16le");
    for (const line of [inMethod, inPath, inAgent, ...await linesOf(cutShort, "utf-16le", 1000)]) {
      assertThrows(() => parseLine(line), SyntaxError, "--encoding");
    }
  });
});

describe("The log's parser", () => {
  const usual = {
    time: Date.UTC(2024, 2, 4, 9, 15),
    method: "GET",
    path: "/a",
    status: 200,
    bytes: 12,
    agent: "T/2",
  };
  const lineOf = ({
    head = "203.0.113.7 - -",
    time = "[04/Mar/2024:09:15:00 +0000]",
    request = "GET /a HTTP/1.1",
    rest = '200 12 "-" "T/2"',
  }) => `${head} ${time} "${request}" ${rest}`;

  it("reads what servers write", () => {
    const cases = [
      [{ head: "Mar  4 09:15:00 web1 nginx[77]: 203.0.113.7 - -" }],
      [{ head: "<190>1 2024-01-01T00:00:00Z web1 nginx - - [a b] 203.0.113.7 - -" }],
      [{ head: '[2001:db8::1]:443 203.0.113.7, 10.0.0.1 - ""' }],
      [{ head: "203.0.113.7 - Ola [admin] Tern" }],
      [{ time: "[2024-03-04T10:45:00.25+01:30]" }, { time: usual.time + 250 }],
      [{ time: "[2024-03-04 09:15:00Z]" }],
      [{ time: "2024-03-04T04:15:00-05:00" }],
      [{ time: "[04/Mar/2024:09:15:00.123456 +0000]" }, { time: usual.time + 123 }],
      [{ rest: '200 12 "-" "T/2" 512 0.003 [app-80] [] "10.0.0.1, 10.0.0.2" rt="0.1"' }],
      [{ rest: '200 12 1043 "-" "T/2"' }],
      [{ rest: "200 12 1043" }, { agent: "" }],
      [{ rest: '- - "-" "\\x22a\\x5Cx41 \\\\x41"' }, {
        status: null,
        bytes: 0,
        agent: '"a\\x41 \\x41',
      }],
      [{ request: "GET /\\xE2\\x82\\xAC\\xff\\xe2\\x82\\x00" }, { path: "/€\\xff\\xe2\\x82\\x00" }],
      [{ request: "OPTIONS * HTTP/2" }, { method: "OPTIONS", path: "*" }],
      [{ request: "/a HTTP/1.1" }, { method: "" }],
      ...["GET", "GET  HTTP/1.1"].map((request) => [{ request }, { path: "" }]),
      ...["-", "\\x16\\x03\\x01", "\\n", '{\\"id\\": 1}', " "]
        .map((request) => [{ request }, { method: "", path: "" }]),
    ];
    for (const [parts, changes] of cases) {
      assertEquals(parseLine(lineOf(parts)), { ...usual, ...changes }, lineOf(parts));
    }
  });

  it("refuses what it would have to guess", () => {
    const cases = [
      [{ time: "[2024-03-04T09:15:00]" }, "no zone"],
      [{ time: "[2024-13-04T09:15:00Z]" }, "not valid"],
      [{ time: "[04/Mar/2024:09:61:00 +0000]" }, "not valid"],
      [{ rest: '200 12 "-" "say "hi" now"' }, "quote"],
      [{ rest: `200 12 "-" "T/2" ${lineOf({})}` }, "run together"],
      [{ head: lineOf({ rest: "20" }) }, "format"],
      [{ rest: "200" }, "format"],
    ];
    for (const [parts, text] of cases) {
      assertThrows(() => parseLine(lineOf(parts)), SyntaxError, text);
    }
  });

  it("gives the same on its fast path as on its general one", () => {
    const outcome = (line) => {
      try {
        return parseLine(line);
      } catch (error) {
        return error.message;
      }
    };
    const line = lineOf({ rest: '200 12 "-" "T/2" "-" 7' });
    const edit = fc.tuple(fc.nat(line.length), fc.nat(1), fc.constantFrom("", ...' "[]\\-:/079Ax'));
    check(
      fc.property(fc.array(edit, { maxLength: 2 }), (edits) => {
        const edited = edits.reduce(
          (s, [at, n, text]) => s.slice(0, at) + text + s.slice(at + n),
          line,
        );
        // A tab at the end keeps a line off the fast path.
        assertEquals(outcome(edited), outcome(`${edited}\t`));
      }),
      20_000,
    );
  });
});
