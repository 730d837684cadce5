// Finds the browsers. In CI, one that is missing is installed from Debian's packages.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";
import { run } from "./support.js";

const onPath = (name) =>
  process.env.PATH.split(delimiter).map((folder) => join(folder, name)).find(existsSync);

/** It lies among the libraries, in a folder that is named for the processor. */
function findMiniBrowser() {
  if (onPath("xvfb-run") === undefined) return undefined;
  return readdirSync("/usr/lib")
    .flatMap((folder) =>
      ["4.1", "4.0"].map((api) => `/usr/lib/${folder}/webkit2gtk-${api}/MiniBrowser`)
    )
    .find(existsSync);
}

const BROWSERS = {
  Chromium: { find: () => onPath("chromium"), packages: ["chromium"] },
  Firefox: { find: () => onPath("firefox-esr") ?? onPath("firefox"), packages: ["firefox-esr"] },
  WebKit: { find: findMiniBrowser, packages: ["webkit2gtk-driver", "xvfb", "xauth"] },
};

function installPackages(packages) {
  const asRoot = process.getuid() === 0 ? [] : ["sudo"];
  spawnSync("env", [...asRoot, "apt-get", "update"]);
  run(".", "env", ...asRoot, "apt-get", "install", "--yes", "--no-install-recommends", ...packages);
}

/** Gives a browser's path, or skips the test and gives undefined. */
export function browserFor(test, name) {
  const { find, packages } = BROWSERS[name];
  const variable = name.toUpperCase();
  const path = process.env[variable] ?? find();
  if (path !== undefined) return path;
  if (!process.env.CI) {
    return void test.skip(
      `install ${packages.join(", ")}, or set ${variable} to the browser's path`,
    );
  }
  installPackages(packages);
  assert.ok(find(), `${name} is not where it was expected`);
  return find();
}
