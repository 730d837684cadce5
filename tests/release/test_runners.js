// Runs the set-ups of docs/testing.md, as they are written, in the real test runners.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { olderNode } from "../../tools/tools.js";
import { once, projectWith, readPage, run, sampleIn, tarball } from "./support.js";

const PAGE = "docs/testing.md";

function writeFiles(folder, files) {
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
}

const project = once(() => {
  const folder = projectWith("test-runners", tarball().path);
  run(folder, "npm", "install", "--no-audit", "--no-fund", "vitest@5.1.2");
  for (const name of ["watch_loans.ts", "vitest_setup.ts", "node_setup.ts", "deno_setup.ts"]) {
    writeFiles(folder, { [name]: sampleIn(PAGE, `// ${name}`) });
  }
  return folder;
});

const TESTS = `
  import { defaultBufferPool, Scratch } from "@x/pool";
  test("first", () => defaultBufferPool.get().free());
  test("leaking", () => void defaultBufferPool.get());
  test("last", () => {
    defaultBufferPool.get().free();
    if (!Scratch.debug) throw new Error("Debug mode is off");
  });`;

/** Each writes a JUnit report to report.xml. */
const RUNNERS = {
  vitest: {
    head: 'import { test } from "vitest";',
    command: ["npx", "vitest", "run", "--reporter=junit", "--outputFile=report.xml"],
  },
  node: {
    head: 'import { test } from "node:test"; import "./node_setup.ts";',
    command: ["node", "--test", "--test-reporter=junit", "--test-reporter-destination=report.xml"],
  },
  deno: {
    head: 'import "./deno_setup.ts"; const { test } = Deno;',
    command: ["deno", "test", "--junit-path=report.xml"],
  },
};

const COMPARISON = `test("compares buffers by content", () => {
  const [one, same, other] = ["one", "one", "two"].map((text) => new Buffer().appendString(text));
  expect({ one }).toEqual({ one: same });
  expect(one).not.toEqual(other);
  expect(() => expect(one).toStrictEqual(other)).toThrow();
  for (const buffer of [one, same, other]) buffer.free();
});`;

describe("The manual's set-up for tests", () => {
  it("compares buffers by content in Vitest", () => {
    const head = 'import { expect, test } from "vitest"; import { Buffer } from "@x/pool";';
    writeFiles(project(), { "compare.test.ts": head + COMPARISON });
    run(project(), "npx", "vitest", "run", "compare.test.ts");
  });

  for (const [name, { head, command: [program, ...args] }] of Object.entries(RUNNERS)) {
    it(`fails only the test that leaks, in ${name}`, () => {
      const file = `${name}.test.ts`;
      writeFiles(project(), {
        [file]: head + TESTS,
        "report.xml": "",
        "vitest.config.js": 'export default { test: { setupFiles: ["./vitest_setup.ts"] } };',
      });
      const { stdout, stderr } = spawnSync(program, [...args, file], { cwd: project() });
      const cases = readFileSync(join(project(), "report.xml"), "utf8").split("<testcase ").slice(
        1,
      );
      const failed = cases.map((text) => text.includes("<failure"));
      assert.deepEqual(failed, [false, true, false], `${stdout}${stderr}${cases}`);
      assert.match(cases[1], /A loan was not returned[^]*test\.ts:\d/);
    });
  }
});

describe("The manual's set-ups for Jest", () => {
  const jestProject = once(() => {
    const folder = projectWith("jest", tarball().path);
    run(folder, "npm", "pkg", "delete", "type");
    run(folder, ...readPage(PAGE).match(/^npm install .*jest.*/m)[0].split(" "));
    const body = 'test("it", () => expect(new Scratch().alloc(2).length).toBe(2));' + COMPARISON;
    writeFiles(folder, {
      "jest.config.js": sampleIn(PAGE, "// jest.config.js"),
      "required.test.js": `const { Buffer, Scratch } = require("@x/pool");\n${body}`,
      "imported.test.mjs": `import { Buffer, Scratch } from "@x/pool";\n${body}`,
    });
    return folder;
  });

  for (const version of [20, 22, 24]) {
    it(`work on Node ${version}`, () => {
      const jest = (flags, ...args) =>
        run(jestProject(), olderNode(version), ...flags, "node_modules/jest/bin/jest.js", ...args);
      jest([], "required");
      jest(["--experimental-vm-modules"], "--config={}", "imported");
      if (version === 24) jest(["--experimental-vm-modules"], "--config={}", "required");
    });
  }
});
