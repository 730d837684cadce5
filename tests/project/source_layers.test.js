import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { projectPath } from "../support/process.js";

/** From the bottom up. A folder may use only those in an earlier layer. */
const LAYERS = [
  "common",
  "bookkeeping format",
  "bytes object_pool",
  "queue scratch",
  "io",
  "buffer",
  "registry.ts",
  "extras/framing extras/waiting",
  "extras/json extras/binary extras/streams extras/headers extras/shared extras/connections extras/workers",
  "extras/log",
].map((layer) => layer.split(" "));

const folderOf = (path) => /^(extras\/)?[^/]+/.exec(path)[0];
const layerOf = (path) => LAYERS.findIndex((layer) => layer.includes(folderOf(path)));

const imports = new Map(
  readdirSync(projectPath("src"), { recursive: true }).filter((path) => path.endsWith(".ts"))
    .map((path) => {
      const text = readFileSync(projectPath(`src/${path}`), "utf8");
      const named = Array.from(
        text.matchAll(/^(?:import|export|\}).* from "(.*)";$/gm),
        (m) => m[1],
      );
      return [path, named.map((name) => posix.join(posix.dirname(path), name))];
    }),
);

describe("The source", () => {
  it("imports only from its own folder and lower layers", () => {
    for (const [path, used] of imports) {
      const wrong = used.filter((other) =>
        !imports.has(other) || folderOf(other) !== folderOf(path) && layerOf(other) >= layerOf(path)
      );
      assertEquals([path, wrong], [path, []]);
    }
  });

  it("has every folder in a layer, and no extra in the main entry point", () => {
    assertEquals([...imports.keys()].filter((path) => layerOf(path) < 0), []);
    assert(!readFileSync(projectPath("mod.ts"), "utf8").includes("/extras/"));
  });

  it("has no cycle of imports, not even of types", () => {
    const sound = new Set();
    const visit = (path, trail) => {
      assert(!trail.includes(path), [...trail, path].join(" > "));
      if (!sound.has(path)) imports.get(path).forEach((other) => visit(other, [...trail, path]));
      sound.add(path);
    };
    for (const path of imports.keys()) visit(path, []);
  });
});
