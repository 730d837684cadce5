import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { open, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Buffer, BytePool } from "../../mod.ts";
import { assertBytes, concat, pattern, times } from "../support/helpers.js";
import { inTemporaryFolder, outputOf, runScript } from "../support/process.js";

describe("The other examples", () => {
  const outputs = {
    connections: "100 right replies over 4 connections\n",
    frames: "2000 right replies from 0 allocations\n",
    workers: "20 right images from 2 allocations, 0 still in use\n",
  };
  for (const [name, stdout] of Object.entries(outputs)) {
    it(`runs ${name}`, async () => {
      assertEquals(await runScript(`examples/${name}.ts`), { code: 0, stdout, stderr: "" });
    });
  }

  const sharedScripts = {
    "on a file larger than its pool": "examples/shared.ts",
    "while its workers stall in the middle of put": "tests/fixtures/preempted_shared_example.js",
  };
  for (const [name, script] of Object.entries(sharedScripts)) {
    it(`runs shared ${name}`, () =>
      inTemporaryFolder(async (folder) => {
        await writeFile(join(folder, "text"), "a line of text\n".repeat(700_001));
        const stdout = await outputOf(script, [join(folder, "text")]);
        assertEquals(stdout, "700001 lines, 0 loans still open\n");
      }));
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
