/**
 * Flat, ordered HTTP header lists in pooled storage.
 *
 * @example
 * ```ts
 * import { HeaderPool } from "@x/pool/headers";
 *
 * const headers = new HeaderPool().get();
 * headers.set("Content-Type", "text/plain");
 * console.log(new Response("hi", { headers: headers.toHeaders() }).status); // 200
 * headers.free();
 * ```
 *
 * @module
 */

export { equalFoldAscii } from "./equal_fold.ts";
export { HeaderList, type HeaderListInit } from "./header_list.ts";
export { HeaderPool, type HeaderPoolOptions } from "./header_pool.ts";
