import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Buffer as NodeBuffer } from "node:buffer";
import { open, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Buffer, BytePool } from "../mod.ts";
import { assertBytes, concat, encode, pattern, times } from "./support/helpers.js";
import { inTemporaryFolder, runScript } from "./support/process.js";

const convert = (content) =>
  inTemporaryFolder(async (folder) => {
    await writeFile(join(folder, "access.log"), content);
    return await runScript("examples/access_log.ts", [join(folder, "access.log")]);
  });

const LINE =
  '::1 - bob [29/Feb/2024:00:30:00 +0130] "GET /a b?é HTTP/1.1" 304 - "-" "say \\"hi\\" \\\\ \\x16"';
const JSON_LINE = JSON.stringify({
  ...{ time: "2024-02-28T23:00:00.000Z", method: "GET", path: "/a b?é" },
  ...{ status: 304, bytes: 0, agent: 'say "hi" \\ \\x16' },
}) + "\n";

describe("The access log example", () => {
  it("converts a generated log when given no file", async () => {
    const { code, stdout } = await runScript("examples/access_log.ts");
    assertEquals([code, JSON.parse(stdout.split("\n")[2]).path], [0, "/search?q=café"]);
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
    assertEquals(stderr.match(/line \d+/g), ["line 3", "line 4", "line 5", "line 6"]);
  });

  it("says why it cannot read a file", async () => {
    const utf16 = await convert(NodeBuffer.from(`\ufeff${LINE}`, "utf16le"));
    const missing = await runScript("examples/access_log.ts", ["no-such.log"]);
    assertEquals([utf16.code, missing.code], [2, 2]);
    assert(utf16.stderr.includes("UTF-16") && missing.stderr.includes("no-such.log"));
  });
});

describe("The other examples", () => {
  const outputs = {
    connections: "100 right replies over 4 connections\n",
    workers: "20 right images from 2 allocations, 0 still in use\n",
  };
  for (const [name, stdout] of Object.entries(outputs)) {
    it(`runs ${name}`, async () => {
      assertEquals(await runScript(`examples/${name}.ts`), { code: 0, stdout, stderr: "" });
    });
  }
});

describe("A real file", () => {
  it("takes a Buffer's bytes and gives them back", () =>
    inTemporaryFolder(async (folder) => {
      const path = join(folder, "data");
      const data = concat(times(30, (seed) => pattern(100_000, seed)));
      const bytes = new BytePool({ debug: true });
      using buffer = new Buffer({ bytes }).appendBytes(data);
      const file = await open(path, "w");
      await buffer.writeTo({ write: async (chunk) => (await file.write(chunk)).bytesWritten });
      await file.close();

      // Each runtime's own kind of file, as it comes.
      const { Deno, Bun } = globalThis;
      using denoFile = await Deno?.open(path);
      await buffer.readFrom(
        denoFile ?? Bun?.file(path).stream() ?? (await open(path)).createReadStream(),
      );
      assertBytes(buffer.take(), data);
      assertEquals(bytes.outstanding(), []);
    }));
});
