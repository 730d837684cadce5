// Each runtime's own files and sockets, as they come.

import { assert, assertEquals, assertRejects } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { once } from "node:events";
import { createReadStream, createWriteStream, existsSync, openAsBlob, readFileSync } from "node:fs";
import { open, writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { join } from "node:path";
import { PassThrough, Writable } from "node:stream";
import { Buffer } from "../mod.ts";
import { BufferedReader, BufferedWriter, copy } from "../src/streams/mod.ts";
import {
  assertBytes,
  assertRejectsCode,
  concat,
  itOnEachPool,
  pattern,
  sleep,
} from "./support/helpers.js";
import { cut, keepingSink, sources } from "./support/io.js";
import { inTemporaryFolder, runScript } from "./support/process.js";
import { withSockets } from "./support/tcp.js";

const { Deno, Bun } = globalThis;
const data = pattern(3_000_003);

/** Each opens a path, and gives the object and the way to close it. */
const closing = (file) => [file, () => file.close()];
const readers = {
  FileHandle: async (path) => closing(await open(path)),
  ReadStream: (path) => [createReadStream(path)],
  Blob: async (path) => [Bun?.file(path) ?? await openAsBlob(path)],
  async "a branch of readableWebStream()"(path) {
    const file = await open(path);
    const [branch, other] = file.readableWebStream().tee();
    const done = other.pipeTo(new WritableStream());
    return [branch, () => done.then(() => file.close())];
  },
  ...Deno && { FsFile: async (path) => closing(await Deno.open(path)) },
};
const writers = {
  FileHandle: async (path) => closing(await open(path, "w")),
  WriteStream(path) {
    const stream = createWriteStream(path);
    return [
      stream,
      () => stream.closed || new Promise((resolve) => stream.destroy().on("close", resolve)),
    ];
  },
  ...Deno && { FsFile: async (path) => closing(await Deno.create(path)) },
  ...Bun && {
    BunFile: (path) => [Bun.file(path)],
    async FileSink(path) {
      await writeFile(path, "");
      const sink = Bun.file(path).writer();
      return [sink, () => Promise.try(() => sink.end()).catch(() => {})];
    },
  },
};

const ways = {
  async writer(sink, options) {
    using writer = new BufferedWriter(sink, options);
    for (const chunk of cut(data, [14_003, 100, 200_000])) await writer.write(chunk);
    await writer.flush();
  },
  async writeTo(sink, { bytes, lend }) {
    using buffer = new Buffer({ bytes });
    cut(data, [100_000]).forEach((chunk) => buffer.appendBytes(chunk));
    await buffer.writeTo(sink, { lend });
  },
  copy: (sink, options) => copy(sources.reader([data]), sink, options),
};

describe("A file", () => {
  for (const [name, openIt] of Object.entries(readers)) {
    itOnEachPool(`is read through ${name}`, (bytes) =>
      inTemporaryFolder(async (folder) => {
        await writeFile(join(folder, "data"), data);
        const [source, close] = await openIt(join(folder, "data"));
        const { sink, received } = keepingSink();
        assertEquals(await copy(source, sink, { bytes }), data.length);
        await close?.();
        assertBytes(received(), data);
      }));
  }

  for (const [name, openIt] of Object.entries(writers)) {
    itOnEachPool(
      `has all that was confirmed through ${name}, and nothing older`,
      (bytes) =>
        inTemporaryFolder(async (folder) => {
          for (const [way, write] of Object.entries(ways)) {
            await writeFile(join(folder, way), new Uint8Array(4e6));
            const [sink, close] = await openIt(join(folder, way));
            await write(sink, { bytes, lend: true });
            assertBytes(readFileSync(join(folder, way)), data);
            await close?.();
          }
        }),
    );

    if (!existsSync("/dev/full")) continue;
    itOnEachPool(`reports a full disk through ${name}`, async (bytes) => {
      for (const write of Object.values(ways)) {
        const [sink, close] = await openIt("/dev/full");
        await assertRejects(() => write(sink, { bytes, lend: true }), Error);
        await close?.();
      }
    });
  }

  if (Deno) {
    it("can be rewound after a read that passed its limit", () =>
      inTemporaryFolder(async (folder) => {
        await writeFile(join(folder, "data"), "abcd");
        using file = await Deno.open(join(folder, "data"));
        using buffer = new Buffer();
        await assertRejectsCode(buffer.readFrom(file, { limit: 2 }), "limit");
        await file.seek(0, Deno.SeekMode.Start);
        assertEquals([await buffer.readFrom(file), buffer.toString()], [4, "ababcd"]);
      }));
  }
});

describe("A Node stream", () => {
  itOnEachPool("that keeps its chunks gets bytes of its own", async (bytes) => {
    for (const write of Object.values(ways)) {
      const chunks = [];
      const sink = new Writable({ write: (chunk, _, done) => done(void chunks.push(chunk)) });
      await write(sink, { bytes });
      assertBytes(concat(chunks), data);
      assertEquals([sink.writableEnded, sink.listenerCount("error"), sink.listenerCount("close")], [
        false,
        0,
        0,
      ]);
    }
  });

  itOnEachPool("that is a socket can borrow them, however slow its peer", async (bytes) => {
    for (const write of Object.values(ways)) {
      await withSockets(async (client, server) => {
        const sent = (async () => {
          for (let i = 0; i < 4; i++) await write(server, { bytes, lend: true });
          server.end();
        })();
        await sleep(20);
        using reader = new BufferedReader(client, { bytes });
        for (let i = 0; i < 4; i++) assertBytes(await reader.readExactly(data.length), data);
        assertEquals([await reader.readByte(), await sent], [null, undefined]);
      });
    }
  });

  itOnEachPool("that is destroyed midway fails the call, and not the process", async (bytes) => {
    for (const error of [undefined, new Error("broken")]) {
      for (
        const write of [
          ...Object.values(ways),
          (stream) => copy(stream, keepingSink().sink, { bytes }),
        ]
      ) {
        const stream = new PassThrough();
        setTimeout(() => stream.destroy(error), 5);
        const failure = await assertRejects(() => write(stream, { bytes, lend: true }));
        assert(error === undefined || failure === error, failure.stack);
      }
    }
  });
});

describe("Standard output", () => {
  it("has every flushed line at an exit, and stays open after close", async () => {
    for (const sink of ["process", ...Bun ? ["Bun"] : Deno ? ["Deno"] : []]) {
      const { stdout } = await runScript("tests/fixtures/flush_and_exit.js", [sink]);
      assert(
        stdout === `${"x".repeat(20_000)}\n`.repeat(50),
        `${sink} kept ${stdout.length} bytes`,
      );
    }
  });
});

if (Bun) {
  describe("A Bun socket", () => {
    itOnEachPool("waits out backpressure, and fails once it is closed", async (bytes) => {
      const server = createServer();
      await once(server.listen(0, "127.0.0.1"), "listening");
      const address = { hostname: "127.0.0.1", port: server.address().port };
      const [[peer], socket] = await Promise.all([
        once(server, "connection"),
        Bun.connect({ ...address, socket: { data() {} } }),
      ]);
      const sent = (async () => {
        for (let i = 0; i < 8; i++) await ways.writer(socket, { bytes });
        socket.end();
      })();
      await sleep(100);
      using buffer = new Buffer({ bytes });
      await Promise.all([sent, buffer.readFrom(peer)]);
      assertBytes(buffer.bytes(), concat(Array(8).fill(data)));
      await assertRejectsCode(buffer.writeTo(socket), "closed");
      peer.destroy();
      server.close();
    });
  });
}
