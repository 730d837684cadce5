// What only Chromium is driven through: the example page, the recipes for media, another origin, a
// strict content security policy, and an isolated page.

import assert from "node:assert/strict";
import { once } from "node:events";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import process from "node:process";
import { it } from "node:test";
import { chromium } from "playwright-core";
import { browserFor } from "./browser_programs.js";
import { BROWSER_RECIPES, recipes } from "./recipes.js";
import {
  bundle,
  fixture,
  freshClone,
  npmProject,
  README_OUTPUT,
  readPage,
  run,
  sampleIn,
  tool,
} from "./support.js";

/** The headers of the pages that run `fixtures/page.js`, or for the first `media_page.js`. */
const POLICIES = {
  "/media": {},
  "/strict": { "Content-Security-Policy": "default-src 'self'" },
  "/isolated": {
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Embedder-Policy": "require-corp",
  },
};

/** Serves those pages, the examples, and the installed package's modules as a CDN would. */
async function serveFiles() {
  const installed = join(npmProject(), "node_modules/@x/pool");
  cpSync(
    join(freshClone(), "tests/support/shared_traffic.js"),
    join(npmProject(), "shared_traffic.js"),
  );
  for (const { name, code } of recipes.filter(({ name }) => BROWSER_RECIPES.includes(name))) {
    writeFileSync(join(npmProject(), name), code);
  }
  const pageScript = await bundle(readFileSync(fixture("page.js"), "utf8"));
  const mediaScript = await bundle(readFileSync(fixture("media_page.js"), "utf8"));
  const overdriveScript = await bundle(`
    import { pool } from "./overdrive.ts";
    registerProcessor("stats", class extends AudioWorkletProcessor {
      posted = this.port.postMessage(pool.stats());
      process() {}
    });`);
  const server = createServer(async (request, response) => {
    const { pathname } = new URL(request.url, "http://localhost");
    const policy = POLICIES[pathname.replace(".js", "")];
    if (policy !== undefined) {
      const isScript = pathname.endsWith(".js");
      const script = pathname.startsWith("/media") ? mediaScript : pageScript;
      return response.writeHead(200, {
        ...policy,
        "Content-Type": isScript ? "text/javascript" : "text/html",
      })
        .end(isScript ? script : `<script type="module" src="${pathname}.js"></script>`);
    }
    const folder = pathname.startsWith("/dist/") ? installed : freshClone();
    const body = pathname === "/overdrive.js"
      ? overdriveScript
      : await readFile(join(folder, pathname)).catch(() => undefined);
    const type = pathname.endsWith(".html") ? "text/html" : "text/javascript";
    response.writeHead(body ? 200 : 404, { "Content-Type": type }).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server;
}

/** Another origin, which serves the package as built modules and as the manual's single file. */
async function serveAsCdn() {
  const [, command] = /`npx (esbuild .*)`/.exec(readPage("docs/install.md"));
  const [name, ...args] = command.replace(/ --outfile=\S+/, "").split(" ");
  const whole = run(freshClone(), tool(name), ...args).stdout;
  const server = createServer(async ({ url }, response) => {
    const path = join(
      npmProject(),
      "node_modules/@x/pool",
      new URL(url, "http://localhost").pathname,
    );
    const body = url === "/bundle.js" ? whole : await readFile(path).catch(() => undefined);
    const headers = { "Content-Type": "text/javascript", "Access-Control-Allow-Origin": "*" };
    response.writeHead(body ? 200 : 404, headers).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server;
}

it("The built modules work in Chromium", async (test) => {
  const executablePath = browserFor(test, "Chromium");
  if (executablePath === undefined) return;
  const server = await serveFiles();
  test.after(() => server.close());
  const browser = await chromium.launch({ executablePath, args: ["--disable-quic"] });
  test.after(() => browser.close());

  const page = await browser.newPage({ viewport: { width: 860, height: 860 } });
  const errors = [];
  page.on("pageerror", (error) => errors.push(error.message));
  await page.goto(`http://127.0.0.1:${server.address().port}/examples/browser.html`);
  const pictures = new Set();
  for (const way of ["pooled", "plain", "pooled"]) {
    await page.check(`[value=${way}]`);
    await page.waitForSelector(`#${way}:has-text("ms")`);
    await page.waitForTimeout(process.env.SCREENSHOT ? 2000 : 200);
    pictures.add(
      await page.locator("#picture").evaluate((canvas) => canvas.toDataURL("image/jpeg", 0.1)),
    );
  }
  assert.equal(pictures.size, 3);
  assert.equal(await page.locator("table:visible").count(), 0);
  for (const width of [375, 860]) {
    await page.setViewportSize({ width, height: 860 });
    const fits = await page.evaluate(() =>
      document.documentElement.scrollWidth <= innerWidth &&
      Array.from(document.querySelectorAll("label"))
        .every((box) => box.getClientRects().length === 1 && box.scrollWidth <= box.clientWidth)
    );
    assert.ok(fits, `The page does not fit ${width} px`);
    const path = process.env.SCREENSHOT?.replace(/(\.\w+)?$/, `-${width}$1`);
    if (path !== undefined) await page.screenshot({ path, fullPage: true });
  }
  await page.click("#run");
  await page.waitForSelector("body[data-done]", { timeout: 120_000 });

  assert.deepEqual([await page.textContent("#status"), errors], ["Done.", []]);
  const verdicts = await page.locator("#checks td:last-child").allTextContents();
  assert.deepEqual(verdicts, Array(5).fill("works"));
  const ratios = await page.locator("#timings td:last-child").allTextContents();
  assert.deepEqual(ratios.map((ratio) => parseFloat(ratio) > 0), Array(4).fill(true));

  const check = (name) =>
    page.evaluate(async (name) => {
      // The policy does not apply within the turn that Playwright starts.
      await new Promise((resolve) => setTimeout(resolve));
      return globalThis.checks[name]();
    }, name);
  await page.goto(`http://127.0.0.1:${server.address().port}/media`);
  assert.deepEqual(await check("useWorklet"), {
    isAudible: true,
    areSame: [true, true, true, true, true],
    misses: [2, 2, 1, 1, 0],
    rest: [
      ...[
        "undefined,undefined,undefined",
        1,
        "Cannot put bytes: they are already back",
        3,
        7,
        "1,50,51",
        "104,105,33",
      ],
      "Cannot encode text: this global scope has no TextEncoder",
      "Cannot decode text: this global scope has no TextDecoder",
      "Cannot move bytes: this global scope has no timers",
      "no error",
    ],
  });
  assert.deepEqual(await check("useOverdrive"), { isRight: true, hits: 1500, misses: 0, inUse: 0 });
  for (const name of ["useVideoFrames", "use4kFrames", "useLargestFrames"]) {
    assert.deepEqual(await check(name), { wrong: 0, misses: 2, inUse: 0 });
  }
  assert.deepEqual(await check("useWebGl"), {
    made: 60,
    alive: [60, 50, 0],
    spark: { misses: 1000, idle: 5000 },
    glError: 0,
  });
  assert.deepEqual(await check("useTransfers"), { wrong: 0, misses: 1, inUse: 0 });

  const cdn = await serveAsCdn();
  test.after(() => cdn.close());
  const example = sampleIn("README.md");
  for (const path of ["dist/mod.js", "bundle.js"]) {
    const code = example.replace("@x/pool", `http://127.0.0.1:${cdn.address().port}/${path}`);
    const printed = await page.evaluate(async (code) => {
      const lines = [];
      console.log = (line) => lines.push(line);
      await import(URL.createObjectURL(new Blob([code], { type: "text/javascript" })));
      return lines;
    }, code);
    assert.deepEqual(printed, README_OUTPUT);
  }

  const workerScript = await bundle(`
    import { serve } from "@x/pool/workers";
    import { port } from ${JSON.stringify(join(freshClone(), "examples/worker_port.ts"))};
    serve((n) => -n, { port });`);
  const negated = await page.evaluate(async (script) => {
    const { WorkerPool } = await import("/dist/src/extras/workers/mod.js");
    const url = URL.createObjectURL(new Blob([script], { type: "text/javascript" }));
    const workers = new WorkerPool({ spawn: () => new Worker(url, { type: "module" }) });
    return await workers.run(5, { signal: AbortSignal.timeout(20_000) }).finally(() =>
      workers.close()
    );
  }, workerScript);
  assert.deepEqual(negated, -5);

  await page.goto(`http://127.0.0.1:${server.address().port}/strict`);
  // One attempt each at generated code and WebAssembly, and then no more.
  assert.deepEqual(await check("useJsonBothWays"), [0, 2, 2]);
  assert.match(await check("useEveryEntryPoint"), /Opener-Policy.*Embedder-Policy/);
  assert.equal(await check("useBatches"), true);

  await page.goto(`http://127.0.0.1:${server.address().port}/isolated`);
  assert.deepEqual([await check("useEveryEntryPoint"), await check("useBatches")], ["ok", true]);
  assert.deepEqual(await check("useThreads"), { corrupt: 0, inUse: 0, oneWinner: true });
  assert.deepEqual(errors, []);
});
