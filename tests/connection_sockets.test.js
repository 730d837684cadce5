import { assert, assertEquals, assertRejects } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { startEchoServer } from "../examples/echo_server.ts";
import { sleep, times, until } from "./support/helpers.js";
import { runScript } from "./support/process.js";
import { echo, socketPool } from "./support/tcp.js";

async function assertEchoes(pool, servers, count) {
  const texts = times(count, String);
  assertEquals(
    await Promise.all(texts.map((text) => echo(pool, servers[text % servers.length], text))),
    texts,
  );
}

describe("ConnectionPool on real sockets", () => {
  it("gives every caller its own reply, and leaves no socket open", async () => {
    const servers = await Promise.all(times(2, () => startEchoServer()));
    const pool = socketPool({ maxPerHost: 3, maxTotal: 6 });
    await assertEchoes(pool, servers, 500);
    assertEquals(servers.map((server) => server.accepted), [3, 3]);
    await pool.close();
    await until(() => servers.every((server) => server.open === 0));
    await Promise.all(servers.map((server) => server.close()));
  });

  it("loses only the call in flight when the server is restarted", async () => {
    const first = await startEchoServer();
    const pool = socketPool({ maxPerHost: 4 });
    await assertEchoes(pool, [first], 20);
    // Without a line feed no reply is complete, so this call stays in flight.
    const inFlight = assertRejects(() =>
      pool.use(String(first.port), async ({ socket, reader }) => {
        socket.write("x");
        await reader.readExactly(2);
      })
    );
    await sleep(20);
    await first.close();
    await inFlight;
    await sleep(100);
    assertEquals((await assertRejects(() => echo(pool, first, "down"))).code, "ECONNREFUSED");
    const second = await startEchoServer(first.port);
    await assertEchoes(pool, [second], 20);
    assert(second.accepted <= 4);
    await pool.close();
    await second.close();
  });

  it("lets the process exit after close, as a WorkerPool does", async () => {
    assertEquals(await runScript("tests/fixtures/close_and_exit.js"), {
      code: 0,
      stdout: "a 1\n",
      stderr: "",
    });
  });
});
