// Every entry point in workerd, with pools in global scope.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { it } from "node:test";
import { bundle, fixture, newFolder, tool } from "./support.js";

const configFor = (date) => `
  using Workerd = import "/workerd/workerd.capnp";
  const config :Workerd.Config = (
    services = [(name = "main", worker = (
      modules = [(name = "worker.js", esModule = embed "worker.js")],
      compatibilityDate = "${date}",
    ))],
    sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")],
  );`;

// The older date has no `WeakRef`.
for (const date of ["2024-01-01", "2026-01-01"]) {
  it(`Pools in global scope serve requests in workerd, as of ${date}`, async (test) => {
    const cwd = newFolder(`edge-${date}`, {
      "config.capnp": configFor(date),
      "worker.js": await bundle(readFileSync(fixture("edge_worker.js"), "utf8")),
    });
    const args = ["serve", "config.capnp", "--control-fd=3"];
    const stdio = ["ignore", 2, "pipe", "pipe"];
    const workerd = spawn(tool("workerd"), args, { cwd, stdio, timeout: 60_000 });
    let warnings = "";
    workerd.stderr.on("data", (text) => warnings += text);
    test.after(() => workerd.kill("SIGKILL"));
    const [message] = await Promise.race([once(workerd.stdio[3], "data"), once(workerd, "exit")]);
    const url = `http://127.0.0.1:${JSON.parse(message).port}/`;

    for (let i = 0; i < 200; i++) {
      const body = `é${i}`.repeat(i % 50 === 49 ? 200_000 : i + 1);
      const reply = await (await fetch(url, { method: "POST", body })).json();
      assert.deepEqual(reply, { started: "in global scope 7", body });
    }
    const { hits, misses, inUse } = await (await fetch(url)).json();
    assert.ok(hits > 4 * misses, `${hits} hits and ${misses} misses`);
    assert.equal(inUse, 0);
    assert.equal(await (await fetch(url, { method: "PUT" })).text(), "ok");
    assert.equal(warnings, "");
  });
}
