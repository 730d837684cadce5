import { assert, assertEquals, assertRejects } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import process from "node:process";
import { startEchoServer } from "../../../examples/echo_server.ts";
import { assertRejectsCode, sleep, times, until } from "../../support/helpers.js";
import { runScript, startScript } from "../../support/process.js";
import { echo, socketPool } from "../../support/tcp.js";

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
    const sockets = [];
    const pool = socketPool({ maxPerHost: 4 }, (socket) => sockets.push(socket));
    await assertEchoes(pool, [first], 20);
    // Without a line feed no reply is complete, so this call stays in flight.
    const echoed = Promise.withResolvers();
    const inFlight = pool.use(String(first.port), async ({ socket, reader }) => {
      socket.write("x");
      echoed.resolve(await reader.peek(1));
      await reader.readExactly(2);
    });
    await Promise.all([assertRejectsCode(inFlight, "closed"), echoed.promise.then(first.close)]);
    await until(() => sockets.every((socket) => socket.readyState !== "open"));
    assertEquals((await assertRejects(() => echo(pool, first, "down"))).code, "ECONNREFUSED");
    const second = await startEchoServer(first.port);
    await assertEchoes(pool, [second], 20);
    assert(second.accepted <= 4);
    await pool.close();
    await second.close();
  });

  it("neither hangs nor storms while a server freezes, dies and comes back", async () => {
    const start = async (port) => {
      const server = startScript("tests/fixtures/echo_process.js", [String(port)]);
      await until(() => server.output.stdout.includes("\n"));
      return { ...server, port: Number(server.output.stdout) };
    };
    let server = await start(0);
    let connects = 0;
    const pool = socketPool({
      ...{ minPerHost: 3, maxPerHost: 4, healthInterval: 20, healthTimeout: 250, onError() {} },
      ...{ connectTimeout: 500, acquireTimeout: 1500 },
      async isHealthy({ socket, reader }) {
        socket.write("ping\n");
        return await reader.readLine() === "ping";
      },
    }, () => connects++);
    try {
      await assertEchoes(pool, [server], 1);
      await until(() => pool.stats().idle === 3);

      process.kill(server.child.pid, "SIGSTOP");
      const frozen = times(
        8,
        () =>
          pool.use(
            String(server.port),
            ({ reader }) => reader.readLine({ signal: AbortSignal.timeout(50) }),
          ),
      );
      // A call waits for a connection that passes its check, or for the reply.
      for (const { reason } of await Promise.allSettled(frozen)) {
        assert(reason?.code === "timeout" || reason?.name === "TimeoutError", reason?.stack);
      }
      server.child.kill("SIGKILL");
      await server.ended;
      await until(() => pool.stats().idle === 0);
      connects = 0;
      await sleep(1500);
      await until(() => connects >= 1);
      assert(connects <= 6, `${connects} connects while it was down`);

      server = await start(server.port);
      await until(() => pool.stats().idle === 3);
      await assertEchoes(pool, [server], 20);
    } finally {
      await pool.close();
      server.child.kill("SIGKILL");
      await server.ended;
    }
  });

  it("lets the process exit after close, as a WorkerPool does", async () => {
    assertEquals(await runScript("tests/fixtures/close_and_exit.js"), {
      code: 0,
      stdout: "a 1\n",
      stderr: "",
    });
  });
});
