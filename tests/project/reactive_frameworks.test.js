// Vue wraps plain objects in a proxy, through which a private field cannot be reached.

import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { reactive, ref } from "@vue/reactivity";
import * as fs from "node:fs";
import process from "node:process";
import * as core from "../../mod.ts";
import * as binary from "../../src/extras/binary/mod.ts";
import * as connections from "../../src/extras/connections/mod.ts";
import * as headers from "../../src/extras/headers/mod.ts";
import * as json from "../../src/extras/json/mod.ts";
import * as log from "../../src/extras/log/mod.ts";
import * as shared from "../../src/extras/shared/mod.ts";
import * as streams from "../../src/extras/streams/mod.ts";
import * as workers from "../../src/extras/workers/mod.ts";

const library = Object.assign(
  {},
  ...[core, binary, connections, headers, json, log, shared, streams, workers],
);
const ARGUMENTS = {
  Pool: [{ create: () => ({}) }],
  BinaryReader: [new Uint8Array(1)],
  BinaryWriter: [new core.Buffer()],
  BufferedReader: [new Uint8Array(1)],
  BufferedWriter: [new core.Buffer()],
  ConnectionPool: [{ connect: () => ({}), close() {} }],
  JsonEncoder: [{ id: "number" }],
  LogWriter: [{ fs, process, flushOn: "write" }],
  RingBuffer: [1],
  SharedBytePool: [{ capacity: 4096 }],
  WorkerPool: [{ spawn() {} }],
};

function assertLeftAlone(value, name) {
  assert(reactive({ value }).value === value && ref(value).value === value, name);
  assertEquals(Object.prototype.toString.call(value), `[object ${name}]`);
}

describe("Vue's reactivity", () => {
  it("leaves an instance of every public class alone", async () => {
    const names = Object.keys(library).filter((name) => /^class\b/.test(library[name].toString()));
    assertEquals(names.length, 20);
    for (const name of names.filter((name) => name !== "PoolError")) {
      const instance = new library[name](...ARGUMENTS[name] ?? []);
      assertLeftAlone(instance, name);
      await instance.close?.();
    }
    assertEquals(Object.prototype.toString.call(new core.PoolError("limit", "")), "[object Error]");
  });

  it("leaves leases alone", async () => {
    await using pool = new connections.ConnectionPool(...ARGUMENTS.ConnectionPool);
    using connection = await pool.acquire("db");
    using array = core.defaultBytePool.lease(1);
    assertLeftAlone(connection, "ConnectionLease");
    assertLeftAlone(array, "Lease");
  });

  it("can hold a pool, a buffer and a subclass that sets its own tag", () => {
    class Tagged extends core.Buffer {
      constructor() {
        super();
        this[Symbol.toStringTag] = "Tagged";
      }
    }
    const state = reactive({ pool: new core.BytePool(), buffer: new Tagged() });
    state.pool.use(2, (bytes) => state.buffer.appendBytes(bytes.fill(65)));
    assertEquals([state.buffer.toString(), state.pool.stats().puts], ["AA", 1]);
  });
});
