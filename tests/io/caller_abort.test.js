// A source that shares the caller's signal rejects when that aborts, and has not failed.

import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Buffer } from "../../mod.ts";
import { BufferedReader, copy } from "../../src/extras/streams/mod.ts";
import { assertRejectsCode, assertRejectsWith, encode } from "../support/helpers.js";

const failure = new Error("The source has failed");

const ERRORS = {
  "the reason": (reason) => reason,
  "an error caused by the reason": (cause) => new Error("The read was aborted", { cause }),
};

/** Each is called with a signal, and then again without one. */
const READERS = {
  readFrom: (source, out) => (options) => out.readFrom(source, options),
  copy: (source, out) => (options) => copy(source, out, options),
  BufferedReader(source, out) {
    const reader = new BufferedReader(source);
    return async (options) => {
      for (let byte; (byte = await reader.readByte(options)) !== null;) out.appendByte(byte);
    };
  },
};

/** `step` waits until the signal aborts, and `interrupt` aborts a call once it is waiting there. */
function stepUntilAbort(errorFor, reason) {
  const controller = new AbortController();
  const [started, ended] = [Promise.withResolvers(), Promise.withResolvers()];
  return {
    step: () => (started.resolve(), ended.promise),
    async interrupt(call, isLate) {
      const pending = call({ signal: controller.signal });
      await started.promise;
      controller.abort(reason);
      if (!isLate) ended.reject(errorFor(reason));
      await assertRejectsWith(pending, reason);
      ended.reject(errorFor(reason));
    },
  };
}

const sourceOf = (steps) => ({ read: (target) => steps.shift()?.(target) ?? null });
const give = (target) => (target[0] = 65, 1);

describe("A caller's own abort", () => {
  for (const [name, readerOf] of Object.entries(READERS)) {
    for (const [what, errorFor] of Object.entries(ERRORS)) {
      it(`is forgotten by ${name} when the source rejects with ${what}`, async () => {
        for (const reason of [new Error("The caller has left"), "a string"]) {
          for (const isLate of [false, true]) {
            for (const rest of [[], [give]]) {
              const { step, interrupt } = stepUntilAbort(errorFor, reason);
              using out = new Buffer();
              const read = readerOf(sourceOf([give, step, ...rest]), out);
              await interrupt(read, isLate);
              await read();
              await read();
              assertEquals(out.toString(), "A".repeat(1 + rest.length));
            }
          }
        }
      });
    }

    it(`hides no real failure from ${name}`, async () => {
      const { step, interrupt } = stepUntilAbort(() => failure, "left");
      const read = readerOf(sourceOf([step]), new Buffer());
      await interrupt(read, true);
      await assertRejectsWith(read(), failure);
      await assertRejectsWith(read(), failure);
    });
  }

  it("does not erase an earlier failure", async () => {
    const { step, interrupt } = stepUntilAbort(ERRORS["the reason"], "left");
    const read = READERS.readFrom(sourceOf([() => Promise.reject(failure), step]), new Buffer());
    await assertRejectsWith(read(), failure);
    await interrupt(read, false);
    await assertRejectsWith(read(), failure);
  });

  it("that ends a generator does not pass for the end of its bytes", async () => {
    for (const readerOf of [READERS.readFrom, READERS.copy]) {
      for (const isLate of [false, true]) {
        const { step, interrupt } = stepUntilAbort(ERRORS["the reason"], "left");
        const source = (async function* () {
          yield encode("A");
          yield await step();
        })();
        const read = readerOf(source, new Buffer());
        await interrupt(read, isLate);
        await assertRejectsCode(read(), "closed");
      }
    }
  });
});
