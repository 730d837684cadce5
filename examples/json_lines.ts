// Streams any number of rows as JSON lines, in constant memory.

import { defaultBufferPool } from "../mod.ts";
import type { JsonEncoder, JsonRecord, JsonShape } from "../src/extras/json/mod.ts";

/** The next page is fetched only when the client has room for it, and none once it has left. */
export function jsonLines<S extends JsonShape>(
  encoder: JsonEncoder<S>,
  pages: Iterator<JsonRecord<S>[]> | AsyncIterator<JsonRecord<S>[]>,
): Response {
  const body = new ReadableStream({
    async pull(controller) {
      const { done, value: rows } = await pages.next();
      if (done) return controller.close();
      try {
        controller.enqueue(defaultBufferPool.use((out) => encoder.appendLines(out, rows).take()));
      } catch (error) {
        await pages.return?.();
        throw error;
      }
    },
    cancel: async () => void await pages.return?.(),
  });
  return new Response(body, { headers: { "Content-Type": "application/x-ndjson" } });
}
