import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import fastify from "fastify";
import { EventEmitter } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { setImmediate } from "node:timers";
import { pathToFileURL } from "node:url";
import pino from "pino";
import { Buffer, BytePool } from "../../../mod.ts";
import { LogWriter } from "../../../src/extras/log/mod.ts";
import {
  check,
  concat,
  decode,
  encode,
  itOnEachPool,
  times,
  until,
} from "../../support/helpers.js";
import { inTemporaryFolder } from "../../support/process.js";

const read = (path) => fs.readFileSync(path, "utf8");
const failure = (code) => Object.assign(new Error(code), { code });

/** A writer on a pipe that takes as many bytes as `answer` says, or throws what that throws. */
function onFakePipe(options, answer = () => Infinity) {
  const [chunks, errors] = [[], []];
  const fake = {
    constants: fs.constants,
    openSync: () => 99,
    closeSync() {},
    fstatSync: () => ({ isFile: () => false }),
    writeSync: (_, bytes) => chunks[chunks.push(bytes.slice(0, answer())) - 1].length,
  };
  const onError = (error) => errors.push(error);
  const out = new LogWriter({ fs: fake, process, path: "pipe", onError, ...options });
  return { out, errors, text: () => decode(concat(chunks)) };
}

describe("LogWriter", () => {
  itOnEachPool("takes text, arrays, Buffers and records, and sends them in time", async (bytes) => {
    const { out, text } = onFakePipe({ bytes, flushOn: "turn" });
    using buffer = new Buffer().appendString("c\n");
    const log = out.records({ n: "number" });
    assert(["é\n", encode("b\n"), "", buffer].every((data) => out.write(data)) && log({ n: 1 }));
    assertEquals(out.stats(), { written: 1, dropped: 0, unsentBytes: 15 });
    await until(() => text() === 'é\nb\nc\n{"n":1}\n');
    out.close();
    assertEquals([out.write("late\n"), out.stats()], [false, {
      written: 5,
      dropped: 1,
      unsentBytes: 0,
    }]);
  });

  itOnEachPool(
    "counts exactly, and never goes on inside a torn line, whatever the sink does",
    (bytes) => {
      const answers = fc.array(fc.constantFrom(1, 7, 5000, 5000, "EAGAIN", "ENOSPC"));
      const steps = fc.array(fc.tuple(fc.oneof(fc.nat(30), fc.nat(9000)), fc.boolean()), {
        minLength: 1,
      });
      const modes = fc.constantFrom("turn", "write");
      check(
        fc.property(answers, steps, modes, (answers, steps, flushOn) => {
          const { out, text } = onFakePipe({ bytes, flushOn }, () => {
            const answer = answers.pop() ?? Infinity;
            if (typeof answer === "string") throw failure(answer);
            return answer;
          });
          const lines = steps.map(([size], n) => `<${n}${"x".repeat(size)}>`);
          steps.forEach((
            [, flushes],
            n,
          ) => (out.write(`${lines[n]}\n`), flushes && out.flushSync()));
          out.close();
          const arrived = text().split("\n").slice(0, -1);
          assert(arrived.every((line) => lines.some((whole) => whole.startsWith(line))));
          const whole = arrived.filter((line) => lines.includes(line));
          assertEquals(whole, lines.filter((line) => whole.includes(line)));
          // A line that lacked only its line feed gets one later, and was counted as dropped.
          const { written, dropped } = out.stats();
          assertEquals(written + dropped, lines.length);
          assert(written <= whole.length && whole.length - written <= dropped);
        }),
        600,
      );
    },
  );

  itOnEachPool("keeps a line of many blocks whole", (bytes) => {
    const { out, text } = onFakePipe({ bytes, flushOn: "turn" });
    const list = times(40_000, (n) => `${n}`.padEnd(99));
    assert(out.write("first\n") && out.records({ list: ["string"] })({ list }));
    assert(text() === `first\n${JSON.stringify({ list })}\n`);
    out.close();
  });

  it("holds no storage while it is idle, and sends its batch at flushSync", () => {
    const bytes = new BytePool();
    const { out, text } = onFakePipe({ bytes, flushOn: "turn" });
    assertEquals(bytes.stats().inUse, 0);
    out.write("one\n");
    assertThrows(() => out.flush("done"), TypeError, "callback must be a function");
    out.flushSync();
    assertEquals([text(), bytes.stats().inUse], ["one\n", 0]);
    out.close();
  });

  it("closes its file once, and tells onError why a line was lost", () => {
    const [error, errors] = [failure("EIO"), []];
    let closes = 0;
    const broken = {
      ...fs,
      openSync: () => 1,
      closeSync: () => closes++,
      writeSync() {
        throw error;
      },
    };
    const out = new LogWriter({ fs: broken, process, path: "log", onError: (e) => errors.push(e) });
    assertEquals(out.write("one\n"), false);
    out.close();
    out.close();
    assertEquals([closes, errors.length, errors[0] === error], [1, 1, true]);
  });

  it("drops what cannot be encoded, and does not flood onError", () => {
    const { out, errors, text } = onFakePipe();
    assert(out.records({ a: "string" })({ a: [] }) && text() === '{"a":"[not a string]"}\n');
    const log = out.records({ a: "string", b: "any" }, { strict: true });
    const bad = [{ a: [] }, { a: "x".repeat(99_999), b: [1n] }, null];
    assertEquals([...bad.map(log), out.write(5), log({})], [false, false, false, false, true]);
    out.close();
    assertEquals([text().slice(-4), out.stats().dropped, errors.map(({ name }) => name)], [
      "\n{}\n",
      4,
      [
        "TypeError",
      ],
    ]);
  });

  it("lets a getter and onError log, and onError throw", () => {
    const onError = () => (out.write("oops\n"), JSON.parse("{"));
    const { out, text } = onFakePipe({ onError });
    const log = out.records({ a: "string", b: "any" });
    const a = "x".repeat(99_999);
    log({ a, b: { toJSON: () => log({ a: "inner" }) } });
    log(null);
    out.close();
    assert(text() === `{"a":"${a}","b":true}\n{"a":"inner"}\noops\n`);
  });

  it("gives a flush's callback the sink's error, and never rejects", async () => {
    const cause = failure("EIO");
    const { out } = onFakePipe({ flushOn: "turn" }, () => {
      throw cause;
    });
    out.write("a\n");
    assertEquals(await new Promise((resolve) => out.flush(resolve)), cause);
    out.write("b\n");
    assertEquals([await out.flush(), out.stats().dropped], [undefined, 2]);
    out.close();
  });

  it("removes its listeners, and stays in the old file if it cannot reopen", () =>
    inTemporaryFolder((folder) => {
      const count = () => ["exit", "beforeExit"].map((e) => process.listenerCount(e));
      const [before, errors, path] = [count(), [], join(folder, "a", "log")];
      assertEquals(assertThrows(() => new LogWriter({ fs, process, path })).code, "ENOENT");
      fs.mkdirSync(join(folder, "a"));
      const out = new LogWriter({
        fs,
        process,
        path,
        flushOn: "turn",
        onError: ({ code }) => errors.push(code),
      });
      assertEquals(count(), before.map((listeners) => listeners + 1));
      fs.renameSync(join(folder, "a"), join(folder, "b"));
      out.reopen();
      out.write("kept\n");
      out.close();
      assertEquals([read(join(folder, "b", "log")), errors, count()], [
        "kept\n",
        ["ENOENT"],
        before,
      ]);
    }));

  it("sends with each write, with each turn, or at 64 KiB, and listens for no signal", async () => {
    const count = () => process.listenerCount("SIGTERM");
    const before = count();
    const [each, turns] = [undefined, "turn"].map((flushOn) => onFakePipe({ flushOn }));
    for (const { out } of [each, turns]) out.write("a\n"), out.write("b\n");
    assertEquals([each.text(), turns.text(), count()], ["a\nb\n", "", before]);
    await new Promise((resolve) => setImmediate(resolve));
    assertEquals(turns.text(), "a\nb\n");
    turns.out.write(`${"x".repeat(65_535)}\n`);
    assertEquals(turns.out.stats(), { written: 3, dropped: 0, unsentBytes: 0 });
    for (const { out } of [each, turns]) out.close();
  });

  it("waits for a full sink, and pauses between its tries", () => {
    for (const flushOn of ["write", "turn"]) {
      let tries = 0;
      const fullUntil = performance.now() + 100;
      const { out, text } = onFakePipe({ flushOn }, () => {
        if (tries++, performance.now() < fullUntil) throw failure("EAGAIN");
      });
      const line = `${"x".repeat(65_535)}\n`;
      assert(out.write(line) && text() === line && tries < 50, `${tries} tries`);
      assertEquals(out.stats(), { written: 1, dropped: 0, unsentBytes: 0 });
      out.close();
    }
  });

  it("sends by itself again after a write under fake timers", async () => {
    const { out, text } = onFakePipe({ flushOn: "turn" });
    const real = { setTimeout, setImmediate: globalThis.setImmediate };
    Object.assign(globalThis, { setTimeout: () => ({}), setImmediate: () => ({}) });
    out.write("a\n");
    Object.assign(globalThis, real);
    out.write("b\n");
    await until(() => text() === "a\nb\n");
    out.close();
  });

  it("writes to a descriptor that it never closes, and makes a folder", () =>
    inTemporaryFolder((folder) => {
      const fd = fs.openSync(join(folder, "open"), "w");
      const out = new LogWriter({ fs, process, fd });
      out.write("a\n");
      out.reopen();
      out.close();
      fs.writeSync(fd, "b\n");
      fs.closeSync(fd);
      assertEquals(read(join(folder, "open")), "a\nb\n");

      const path = join(folder, "new é", "deep", "log");
      for (const given of [path, pathToFileURL(path)]) {
        using out = new LogWriter({ fs, process, path: given, mkdir: true, flushOn: "write" });
        fs.rmSync(join(folder, "new é"), { recursive: true });
        out.reopen();
        out.write("c\n");
        assertEquals(read(path), "c\n");
        fs.rmSync(join(folder, "new é"), { recursive: true });
      }
    }));

  describe("on a stand-in for", () => {
    function standIn(platform) {
      const [calls, sizes] = [[], []];
      const fakeProcess = Object.assign(new EventEmitter(), {
        platform,
        versions: {},
        cwd: () => "C:\\app",
        nextTick() {},
      });
      const fakeFs = {
        constants: fs.constants,
        openSync: (path) => (calls.push(path), 9),
        closeSync() {},
        fstatSync: () => ({ isFile: () => false }),
        writeSync: (_, bytes) => (sizes.push(bytes.length), bytes.length),
      };
      return { options: { fs: fakeFs, process: fakeProcess }, calls, sizes };
    }

    it("Windows knows its paths", () => {
      const { options, calls } = standIn("win32");
      for (const path of ["D:\\log", "\\\\host\\log", "log", "c:/log"]) {
        new LogWriter({ ...options, path }).close();
      }
      assertEquals(calls, ["D:\\log", "\\\\host\\log", "C:\\app/log", "c:/log"]);
    });

    it("macOS writes 512 bytes at most to a pipe", () => {
      const { options, sizes } = standIn("darwin");
      const out = new LogWriter({ ...options, flushOn: "turn" });
      times(7, () => out.write(`${"x".repeat(99)}\n`));
      out.close();
      assertEquals(sizes, [500, 200]);
    });
  });

  it("refuses bad options", () => {
    const wrong = [
      ...[{ flushOn: "interval" }, { fd: "2" }, { fd: 2, path: "log" }, { mkdir: 1 }, { fs: {} }],
      ...[{ process: undefined }, { signals: [] }, { maxUnsent: 1 }, { onError: 1 }],
    ];
    for (const options of wrong) {
      const [name] = Object.keys(options);
      assertThrows(() => new LogWriter({ fs, process, ...options }), TypeError, name);
    }
  });
});

describe("On a LogWriter and on pino's own destination", () => {
  const options = { base: null, timestamp: false };
  const error = new Error("broken");
  const uses = {
    async pino(stream) {
      const logger = pino(options, stream);
      times(20_000, (n) => logger.child({ n }).info({ text: "é€😀\ud800\n" }, "line %d", n));
      await new Promise((resolve) => logger.flush(resolve));
      logger.fatal(error);
    },
    multistream(stream) {
      const streams = pino.multistream([{ level: "warn", stream }]);
      const logger = pino(options, streams);
      logger.info("passed over");
      logger.warn("written");
      streams.flushSync();
    },
    async Fastify(stream) {
      const serializers = { req: ({ url }) => ({ url }) };
      const formatters = { log: ({ responseTime: _, ...rest }) => rest };
      const app = fastify({ logger: { ...options, serializers, formatters, stream } });
      app.get("/", (request) => (request.log.warn({ err: error }), "ok"));
      for (let i = 0; i < 20; i++) await app.inject(`/?${i}`);
      await app.close();
      stream.flushSync();
    },
  };
  for (const [name, use] of Object.entries(uses)) {
    it(`${name} writes the same bytes`, () =>
      inTemporaryFolder(async (folder) => {
        const [path, dest] = ["ours", "theirs"].map((name) => join(folder, name));
        using out = new LogWriter({ fs, process, path });
        const own = pino.destination({ dest, sync: true });
        for (const stream of [out, own]) await use(stream);
        assert(read(path).length > 0 && read(path) === read(dest));
        await new Promise((resolve) => own.on("close", resolve).end());
      }));
  }

  it("pino takes the writer as its only argument too", () => {
    const { out, text } = onFakePipe();
    pino(out).info("alone");
    pino.multistream([out]).end();
    assertEquals(JSON.parse(text()).msg, "alone");
  });
});
