import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { once } from "node:events";
import { connect } from "node:net";
import { Buffer } from "../../mod.ts";
import { longRun, MiB, pattern, seededRandom, times, until } from "../support/helpers.js";
import { firstLine, startScript } from "../support/process.js";

const urlOf = async (output) => new URL(/http:\S+/.exec(await firstLine(output, "stderr"))[0]);

/** Runs the example in a process of its own. */
async function withServer(work) {
  const { child, output, ended } = startScript("examples/server.ts", ["0"], 110_000);
  try {
    const url = await urlOf(output);
    await work(url, output);
    await until(async () => {
      const { bytes, bodies, replies, logLines, headers } = await (await fetch(`${url}stats`))
        .json();
      return [bytes, bodies, replies, headers].every(({ inUse }) => inUse === 0) &&
        logLines.unsentBytes === 0;
    });
  } finally {
    child.kill();
    await ended;
  }
}

async function assertDescribed(url, path, body) {
  const response = await fetch(new URL(path, url), { method: "POST", body });
  using reply = new Buffer();
  await reply.readFrom(response.body);
  assertEquals(JSON.parse(reply.toString()), {
    path,
    length: body.length,
    checksum: body.reduce((sum, byte) => (sum * 31 + byte) % 2 ** 32, 0),
    distinctBytes: new Set(body).size,
  });
}

async function cutOff(url) {
  const socket = connect({ host: url.hostname, port: Number(url.port) }).on("error", () => {});
  await once(socket, "connect");
  socket.write(`POST /cut HTTP/1.1\r\nHost: ${url.host}\r\nContent-Length: 9000\r\n`);
  // The interim reply shows that the server has taken the request.
  socket.write("Expect: 100-continue\r\n\r\n");
  await once(socket, "data");
  await new Promise((resolve) => socket.write("x".repeat(3000), resolve));
  socket.destroy();
}

const isRefused = (url) =>
  fetch(`${url}stats`, { headers: { Connection: "close" } })
    .then(async (response) => (await response.bytes(), response.status === 503), () => true);

describe("The server example", () => {
  it("answers many requests rightly, 64 at a time, while some are cut off", () =>
    withServer(async (url, output) => {
      const random = seededRandom(7);
      const count = longRun(20_000, 400);
      const answered = count - count / 100;
      let next = 0;
      await Promise.all(times(64, async () => {
        for (let n; (n = next++) < count;) {
          if (n % 100 === 99) await cutOff(url);
          else await assertDescribed(url, `/${n}`, pattern(Math.floor(20_000 ** random()), n));
        }
      }));
      await until(() => output.stdout.match(/\n/g)?.length === count);
      const log = output.stdout.slice(0, output.stdout.lastIndexOf("\n")).split("\n").map((line) =>
        JSON.parse(line)
      );
      assertEquals(
        new Set(log.filter(({ status }) => status === 200).map(({ path }) => path)).size,
        answered,
      );
      const cut = log.filter(({ path, status }) => path === "/cut" && status === 400);
      assertEquals(cut.length, count - answered);
    }));

  it("logs its last request when it is terminated", async () => {
    const { child, output, ended } = startScript("examples/server.ts", ["0"]);
    await assertDescribed(await urlOf(output), "/last", pattern(9));
    child.kill("SIGTERM");
    assertEquals(JSON.parse((await ended).stdout).path, "/last");
  });

  it("answers a request that is under way when it is terminated", async () => {
    const { child, output, ended } = startScript("examples/server.ts", ["0"]);
    const url = await urlOf(output);
    const socket = connect({ host: url.hostname, port: Number(url.port) });
    socket.write(`POST / HTTP/1.1\r\nHost: ${url.host}\r\nContent-Length: 5\r\n`);
    socket.write("Connection: close\r\nExpect: 100-continue\r\n\r\n");
    await once(socket, "data");
    let reply = "";
    const closed = once(socket.on("data", (chunk) => reply += chunk), "close");
    child.kill("SIGTERM");
    await until(() => isRefused(url));
    socket.write("hello");
    await closed;
    assert(reply.includes('"length":5'), reply);
    assert((await ended).stdout.includes('"method":"POST","path":"/","status":200'));
  });

  it("streams its export whole, also after clients have left in the middle", () =>
    withServer(async (url) => {
      for (let i = 0; i < 5; i++) await (await fetch(`${url}export`)).body.cancel();
      const lines = (await (await fetch(`${url}export`)).text()).split("\n").slice(0, -1);
      assertEquals(lines.map((line) => JSON.parse(line).bytes), times(5000, (n) => n));
    }));

  it("gives the length of a reply that is there at once", () =>
    withServer(async (url) => {
      const response = await fetch(`${url}stats`, { headers: { "Accept-Encoding": "identity" } });
      assertEquals(response.headers.get("Content-Length"), `${(await response.bytes()).length}`);
    }));

  it("takes a body up to its limit, and answers 413 past it", () =>
    withServer(async (url) => {
      await assertDescribed(url, "/fits", pattern(MiB));
      const response = await fetch(url, { method: "POST", body: pattern(MiB + 1) });
      assertEquals([response.status, await response.json()], [413, {
        error: "The body is over 1048576 bytes",
      }]);
    }));
});
