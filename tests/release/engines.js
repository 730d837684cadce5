// Opens one page in Chromium, Firefox and WebKit, with no driver: it posts its results to our server.
// That server is also each browser's proxy, so that none contacts anything else.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import process from "node:process";
import { json } from "node:stream/consumers";
import { it } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import swc from "@swc/core";
import { build } from "esbuild";
import ts from "typescript-5.7";
import { browserFor } from "./browser_programs.js";
import { fixture, newFolder, npmProject, README_OUTPUT, sampleIn } from "./support.js";

const COMPILERS = {
  typescript: (code) => ts.transpile(code, { target: "es2022", module: "es2022" }),
  swc: (code) =>
    swc.transformSync(code, { jsc: { parser: { syntax: "typescript" }, target: "es2022" } }).code,
};

const { exports } = JSON.parse(await readFile(new URL("../../package.json", import.meta.url)));
const urlOf = (name) => exports[name.replace("@x/pool", ".")].default.slice(1);

/** The library stays out of each, so that the browsers load the built modules as they are. */
async function compileScripts() {
  const external = {
    name: "external",
    setup: (build) =>
      build.onResolve(
        { filter: new RegExp("^@x/pool") },
        ({ path }) => ({ path: urlOf(path), external: true }),
      ),
  };
  const { outputFiles: [page] } = await build({
    entryPoints: [fixture("engine_page.js")],
    plugins: [external],
    ...{ bundle: true, format: "esm", target: "es2022", write: false },
  });
  const symbols = sampleIn("docs/install.md", "Symbol.for");
  const importing = 'const { Buffer, defaultBytePool } = await import("/dist/mod.js");';
  const using = "{ using buffer = new Buffer(); buffer.appendByte(1); }";
  const report = "postMessage(defaultBytePool.stats().puts); export {};";
  const scripts = {
    "/": '<script type="module" src="/page.js"></script>',
    "/page.js": page.text,
    "/readme.js": sampleIn("README.md").replace("@x/pool", urlOf),
  };
  for (const [name, compile] of Object.entries(COMPILERS)) {
    scripts[`/${name}/symbols_first.js`] = compile(symbols + importing + using + report);
    scripts[`/${name}/import_first.js`] = compile(importing + symbols + using + report);
  }
  return scripts;
}

/** Resolves to a server that emits "results". */
async function servePage() {
  const scripts = await compileScripts();
  const server = createServer(async (request, response) => {
    const { url } = request;
    if (url === "/results") server.emit("results", await json(request));
    const body = url.startsWith("/dist/")
      ? await readFile(join(npmProject(), "node_modules/@x/pool", url)).catch(() => undefined)
      : scripts[url];
    // A page that lacks a module never runs, so it could not report this itself.
    if (!body && url.startsWith("/dist/")) server.emit("results", { missing: url });
    const type = url === "/" ? "text/html" : "text/javascript";
    response.writeHead(body ? 200 : 404, { "Content-Type": type }).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server;
}

function writeFirefoxProfile(folder, port) {
  const preferences = {
    "network.proxy.type": 1,
    "network.proxy.http": "127.0.0.1",
    "network.proxy.http_port": port,
    "network.proxy.ssl": "127.0.0.1",
    "network.proxy.ssl_port": port,
    "network.proxy.failover_direct": false,
    "network.proxy.allow_bypass": false,
    "network.captive-portal-service.enabled": false,
    "network.connectivity-service.enabled": false,
    "network.dns.disabled": true,
    "network.trr.mode": 5,
  };
  const lines = Object.entries(preferences)
    .map(([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});\n`);
  writeFileSync(join(folder, "user.js"), lines.join(""));
}

/** Each gives the command line without the page's address. */
const COMMANDS = {
  Chromium: (path, home, port) => [
    ...[path, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"],
    ...[`--user-data-dir=${home}`, `--proxy-server=127.0.0.1:${port}`],
    // Without this it exits once the page has loaded.
    "--remote-debugging-port=0",
    ...process.getuid() === 0 ? ["--no-sandbox"] : [],
  ],
  Firefox(path, home, port) {
    writeFirefoxProfile(home, port);
    return [path, "--headless", "--no-remote", "--profile", home];
  },
  WebKit: (path, _home, port) => [
    ...["xvfb-run", "--auto-servernum", path],
    ...[`--proxy=http://127.0.0.1:${port}`, "--ignore-host=127.0.0.1"],
  ],
};

for (const [name, commandFor] of Object.entries(COMMANDS)) {
  it(`The engine of ${name} gives the right bytes`, async (test) => {
    const path = browserFor(test, name);
    if (path === undefined) return;
    const server = await servePage();
    const { port } = server.address();
    const home = newFolder(`home-of-${name}`);
    const [command, ...args] = commandFor(path, home, port);
    // A group of its own, so that its helper processes end with it.
    const browser = spawn(command, [...args, `http://127.0.0.1:${port}/`], {
      detached: true,
      env: { ...process.env, HOME: home, TMPDIR: home },
      stdio: ["ignore", "ignore", "pipe"],
    });
    let errors = "";
    browser.stderr.on("data", (text) => errors += text);
    const closed = once(browser, "close");
    test.after(async () => {
      if (browser.exitCode === null) process.kill(-browser.pid);
      await Promise.race([closed, sleep(10_000, undefined, { ref: false })]);
      server.close().closeAllConnections();
    });

    const [results] = await Promise.race([
      once(server, "results", { signal: AbortSignal.timeout(180_000) }),
      closed.then(() => [{}]),
    ]).catch(() => [{}]);
    assert.ok(Object.keys(results).length > 0, `The page sent no results\n${errors}`);
    assert.deepEqual(results, {
      readme: README_OUTPUT,
      usingByEsbuild: [],
      usingByTypeScriptAndSwc: [1, 1, 1, 1],
      comparisons: "same",
      takenForArray: "TypeError",
      transfer: { isMoved: true, taken: 65_536, adopted: [true, 0, 1] },
      everyEntryPoint: true,
      debugMode: {
        callers: ["borrowBytes", "returnBytes", "returnAgain"],
        uses: ["released", "released"],
      },
      results: { key: [7, 7, 7], isNodeSearched: false },
      streams: { lineCount: 5000, areSame: true },
      worker: [[3, 2, 1], "TypeError"],
    });
  });
}
