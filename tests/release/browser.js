import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { delimiter, join } from "node:path";
import process from "node:process";
import { it } from "node:test";
import { chromium } from "playwright-core";
import { freshClone, npmProject, run } from "./support.js";

const findChromium = () =>
  process.env.CHROMIUM ??
    process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium")).find(existsSync);

function installChromium() {
  const asRoot = process.getuid() === 0 ? [] : ["sudo"];
  spawnSync("env", [...asRoot, "apt-get", "update"]);
  run(".", "env", ...asRoot, "apt-get", "install", "--yes", "--no-install-recommends", "chromium");
  return findChromium();
}

/** Serves the examples, and the installed package's modules as a CDN would. */
async function serveFiles() {
  const installed = join(npmProject(), "node_modules/@x/pool");
  const server = createServer(async (request, response) => {
    const { pathname } = new URL(request.url, "http://localhost");
    const folder = pathname.startsWith("/dist/") ? installed : freshClone();
    const body = await readFile(join(folder, pathname)).catch(() => undefined);
    const type = pathname.endsWith(".html") ? "text/html" : "text/javascript";
    response.writeHead(body ? 200 : 404, { "Content-Type": type }).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server;
}

it("The built modules work in Chromium", async (test) => {
  const executablePath = findChromium() ?? (process.env.CI ? installChromium() : undefined);
  if (executablePath === undefined) {
    return test.skip("no chromium is on the PATH: install it, or set CHROMIUM to a browser's path");
  }
  const server = await serveFiles();
  test.after(() => server.close());
  const browser = await chromium.launch({ executablePath, args: ["--disable-quic"] });
  test.after(() => browser.close());

  const page = await browser.newPage({ viewport: { width: 860, height: 640 } });
  const errors = [];
  page.on("pageerror", (error) => errors.push(error.message));
  await page.goto(`http://127.0.0.1:${server.address().port}/examples/browser.html`);
  await page.waitForSelector("body[data-done]", { timeout: 120_000 });
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });

  assert.deepEqual([await page.textContent("#status"), errors], ["Done.", []]);
  const verdicts = await page.locator("#checks td:last-child").allTextContents();
  assert.deepEqual(verdicts, Array(5).fill("works"));
  const ratios = await page.locator("#timings td:last-child").allTextContents();
  assert.deepEqual(ratios.map((ratio) => parseFloat(ratio) > 0), Array(4).fill(true));
});
