// The code under test: the sources in a checkout, and their compiled copy in the packed tool.

import { existsSync } from "node:fs";

export const isPacked = existsSync(new URL("./lib/mod.js", import.meta.url));

/** Imports a module by its path in the project, without the extension. */
export const load = (path) => import(isPacked ? `./lib/${path}.js` : `../${path}.ts`);
