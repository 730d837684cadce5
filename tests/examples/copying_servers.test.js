import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Buffer as NodeBuffer } from "node:buffer";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdir, symlink, writeFile } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { assertBytes, longRun, MiB, pattern, sleep, times, until } from "../support/helpers.js";
import { commandFor, firstLine, inTemporaryFolder, startScript } from "../support/process.js";

const files = [0, 1, 300_001, 2 * MiB, 9 * MiB].map(pattern);

const withServers = (work) =>
  inTemporaryFolder(async (folder) => {
    const root = join(folder, "www");
    await mkdir(join(root, "folder"), { recursive: true });
    await Promise.all(files.map((content, index) => writeFile(join(root, `é ${index}`), content)));
    await writeFile(join(folder, "www-secret"), "secret");
    await symlink(join(folder, "www-secret"), join(root, "link"));
    const { child, output, ended } = startScript(
      "tests/fixtures/copying_server.js",
      [root],
      110_000,
    );
    try {
      await work(JSON.parse(await firstLine(output, "stdout")), folder);
      await until(() => output.stdout.endsWith("\n0\n"));
      assertEquals(output.stderr, "");
      return output.stdout;
    } finally {
      child.kill();
      await ended;
    }
  });

/** A raw client, which sends the path as it is. A slow one pauses, and one that is cut leaves early. */
async function get(port, path, manner) {
  const socket = connect({ host: "127.0.0.1", port });
  socket.write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n`);
  const chunks = [];
  for await (const chunk of socket) {
    if (chunks.push(chunk) % 8 === 1 && manner === "slow") await sleep(15);
    if (chunks.length === 2 && manner === "cut") break;
  }
  const reply = NodeBuffer.concat(chunks);
  return {
    status: Number(reply.toString("latin1", 9, 12)),
    body: reply.subarray(reply.indexOf("\r\n\r\n") + 4),
  };
}

describe("The file server and the proxy", () => {
  it("give many clients at once the right bytes, some slow and some cut off", async () => {
    const loans = await withServers(async (ports) => {
      for (const port of Object.values(ports)) {
        await Promise.all(times(longRun(64, 15), async (n) => {
          const manner = ["fast", "slow", "cut"][n % 3];
          const { status, body } = await get(port, encodeURI(`/é ${n % 5}?q`), manner);
          assertEquals(status, 200);
          assertBytes(body, files[n % 5].subarray(0, manner === "cut" ? body.length : undefined));
        }));
      }
    });
    assert(/\n[1-9]/.test(loans), "no loan was ever open");
  });

  it("let no path leave the folder", () =>
    withServers(async ({ files }, folder) => {
      const paths = ["/../www-secret", "/%2e%2e%2fwww-secret", "/folder/../../www-secret", "/link"];
      for (
        const path of [...paths, `/${folder}/www-secret`, "/", "/folder", "/%", "/a%00b", "/none"]
      ) {
        const { status, body } = await get(files, path);
        assertEquals([path, status, body.includes("secret")], [path, 404, false]);
      }
    }));
});

describe("The proxy", () => {
  /** Runs it with few file descriptors, in front of a server with this handler. */
  async function withProxy(handler, work, permission = "-A") {
    const origin = createServer((socket) => handler(socket.on("error", () => {})));
    await once(origin.listen(0, "127.0.0.1"), "listening");
    const command = commandFor("examples/proxy.ts", ["0", String(origin.address().port)])
      .map((word) => word === "-A" ? permission : word);
    const child = spawn("sh", ["-c", 'ulimit -n 100; exec "$@"', "sh", ...command]);
    const ended = once(child, "close");
    try {
      const output = { stderr: "" };
      child.stderr.on("data", (text) => output.stderr += text);
      const port = Number(/^Listening.*:(\d+)/.exec(await firstLine(output, "stderr"))[1]);
      await work(() => connect({ host: "127.0.0.1", port }).on("error", () => {}));
    } finally {
      child.kill();
      await ended;
      origin.close();
    }
  }
  const outcomeOf = (socket) => Array.fromAsync(socket).then(String, ({ code }) => code);

  it("passes a reset on as a reset", () => {
    let origin;
    return withProxy((socket) => (origin = socket).write("part"), async (dial) => {
      const client = dial();
      await once(client, "readable");
      origin.resetAndDestroy();
      assertEquals(await outcomeOf(client), "ECONNRESET");
    });
  });

  it("needs no permission but that for the network", () =>
    withProxy(
      (socket) => socket.end("reply"),
      async (dial) => assertEquals(await outcomeOf(dial()), "reply"),
      "--allow-net",
    ));

  it("goes on after it has run out of file descriptors", () =>
    withProxy((socket) => socket.once("data", () => socket.end("reply")), async (dial) => {
      const crowd = times(150, dial);
      await until(() => crowd.some((socket) => socket.destroyed));
      crowd.forEach((socket) => socket.destroy());
      await until(async () => {
        const socket = dial();
        socket.setTimeout(500, () => socket.destroy()).write("?");
        return await outcomeOf(socket) === "reply";
      });
    }));
});
