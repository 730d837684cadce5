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
import { Buffer } from "../../mod.ts";
import { LogWriter } from "../../src/log/mod.ts";
import {
  check,
  concat,
  decode,
  encode,
  itOnEachPool,
  sleep,
  times,
  until,
} from "../support/helpers.js";
import { inTemporaryFolder } from "../support/process.js";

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
  const out = new LogWriter({ fs: fake, process, path: "pipe", signals: [], onError, ...options });
  return { out, errors, text: () => decode(concat(chunks)) };
}

describe("LogWriter", () => {
  itOnEachPool("takes text, arrays, Buffers and records, and sends them in time", async (bytes) => {
    const { out, text } = onFakePipe({ bytes, flushInterval: 1 });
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
      const modes = fc.constantFrom("interval", "turn", "write");
      check(
        fc.property(answers, steps, modes, (answers, steps, flushOn) => {
          const { out, text } = onFakePipe({ bytes, flushOn, maxUnsent: 12_000 }, () => {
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

  itOnEachPool("keeps a backlog of many blocks whole", async (bytes) => {
    let isFull = true;
    const { out, text } = onFakePipe({ bytes }, () => {
      if (isFull) throw failure("EAGAIN");
    });
    const lines = times(40_000, (n) => `${n}`.padEnd(99) + "\n");
    assert(lines.every((line) => out.write(line)));
    const flushed = out.flush();
    isFull = false;
    await flushed;
    assert(text() === lines.join(""));
    out.close();
  });

  it("drops what cannot be encoded, and does not flood onError", () => {
    const { out, errors, text } = onFakePipe();
    const log = out.records({ a: "string", b: "any" }, { strict: true });
    const bad = [{ a: [] }, { a: "x".repeat(99_999), b: [1n] }, null];
    assertEquals([...bad.map(log), out.write(5), log({})], [false, false, false, false, true]);
    out.close();
    assertEquals([text(), out.stats().dropped, errors.map(({ name }) => name)], ["{}\n", 4, [
      "TypeError",
    ]]);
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
    const { out } = onFakePipe({}, () => {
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
      const count = () =>
        ["exit", "SIGHUP", "SIGINT", "SIGTERM"].map((e) => process.listenerCount(e));
      const [before, errors, path] = [count(), [], join(folder, "a", "log")];
      assertEquals(assertThrows(() => new LogWriter({ fs, process, path })).code, "ENOENT");
      fs.mkdirSync(join(folder, "a"));
      const out = new LogWriter({ fs, process, path, onError: ({ code }) => errors.push(code) });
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

  it("sends with each write, with each turn, or at 64 KiB, and listens for no signal then", async () => {
    const count = () => process.listenerCount("SIGTERM");
    const before = count();
    const [each, turns] = ["write", "turn"].map((flushOn) =>
      onFakePipe({ flushOn, signals: undefined })
    );
    for (const { out } of [each, turns]) out.write("a\n"), out.write("b\n");
    assertEquals([each.text(), turns.text(), count()], ["a\nb\n", "", before]);
    await new Promise((resolve) => setImmediate(resolve));
    assertEquals(turns.text(), "a\nb\n");
    turns.out.write(`${"x".repeat(65_535)}\n`);
    assertEquals(turns.out.stats(), { written: 3, dropped: 0, unsentBytes: 0 });
    for (const { out } of [each, turns]) out.close();
  });

  it("never waits for a full sink, and catches up by itself", async () => {
    for (const flushOn of ["write", "turn", "interval"]) {
      let isFull = true;
      const { out, text } = onFakePipe({ flushOn }, () => {
        if (isFull) throw failure("EAGAIN");
      });
      for (const line of ["a\n", "b\n"]) await sleep(5, out.write(line));
      assertEquals(out.stats(), { written: 0, dropped: 0, unsentBytes: 4 });
      isFull = false;
      await until(() => text() === "a\nb\n");
      out.close();
    }
  });

  it("sends by itself again after a write under fake timers", async () => {
    for (const flushOn of ["turn", "interval"]) {
      const { out, text } = onFakePipe({ flushOn });
      const real = { setTimeout, setImmediate: globalThis.setImmediate };
      Object.assign(globalThis, { setTimeout: () => ({}), setImmediate: () => ({}) });
      out.write("a\n");
      Object.assign(globalThis, real);
      out.write("b\n");
      await until(() => text() === "a\nb\n");
      out.close();
    }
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
        ...{ platform, pid: 7, versions: {}, cwd: () => "C:\\app" },
        kill(_, signal) {
          if (platform === "win32" && signal === "SIGHUP") throw failure("ENOSYS");
          calls.push(signal);
        },
      });
      Object.defineProperty(fakeProcess, "stdout", { get: () => calls.push("stdout") });
      const fakeFs = {
        constants: fs.constants,
        openSync: (path) => (calls.push(path), 9),
        closeSync() {},
        fstatSync: () => ({ isFile: () => false, isFIFO: () => true }),
        writeSync: (_, bytes) => (sizes.push(bytes.length), bytes.length),
      };
      return { options: { fs: fakeFs, process: fakeProcess }, calls, sizes };
    }

    it("Windows ends the process at a SIGHUP, and knows its paths", () => {
      const { options, calls, sizes } = standIn("win32");
      for (const path of ["D:\\log", "\\\\host\\log", "log"]) {
        new LogWriter({ ...options, path }).close();
      }
      using out = new LogWriter({ ...options, path: "c:/log" });
      out.write("a\n");
      options.process.emit("SIGHUP");
      assertEquals([calls, sizes], [[
        "D:\\log",
        "\\\\host\\log",
        "C:\\app/log",
        "c:/log",
        "SIGKILL",
      ], [2]]);
    });

    it("macOS writes 512 bytes at most to a pipe, which it does not open again", () => {
      const { options, calls, sizes } = standIn("darwin");
      const out = new LogWriter(options);
      times(7, () => out.write(`${"x".repeat(99)}\n`));
      out.close();
      assertEquals([calls, sizes], [["stdout"], [500, 200]]);
    });
  });

  it("refuses bad options", () => {
    const contradictory = [{ flushOn: "line" }, { fd: "2" }, { fd: 2, path: "log" }, { mkdir: 1 }, {
      flushInterval: 5,
      flushOn: "turn",
    }];
    for (const options of contradictory) {
      assertThrows(
        () => new LogWriter({ fs, process, ...options }),
        TypeError,
        Object.keys(options)[0],
      );
    }
    const wrong = [{ fs: {} }, { process: undefined }, { signals: ["TERM"] }, { onError: 1 }, {
      file: "",
    }];
    for (const options of wrong) {
      assertThrows(
        () => new LogWriter({ fs, process, ...options }),
        TypeError,
        Object.keys(options)[0],
      );
    }
    assertThrows(() => new LogWriter({ fs, process, maxUnsent: 0 }), RangeError, "maxUnsent");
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
