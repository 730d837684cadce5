// Turns an Apache access log of any size into JSON lines, in constant memory.
//
//   npm start              converts a small generated log
//   npm start -- FILE      converts a file to standard output
//
// The exit code is 1 if a line was malformed, and 2 if reading or writing failed.

import { open } from "node:fs/promises";
import process from "node:process";
import { type Buffer, defaultBufferPool, defaultBytePool, PoolError, type Source } from "../mod.ts";
import { BufferedReader, BufferedWriter } from "../src/streams/mod.ts";
import { type LogRecord, parseLine, sampleLog } from "./apache_log.ts";
import { standardOutput } from "./standard_output.ts";

function appendRecord(out: Buffer, record: LogRecord): Buffer {
  return out
    .appendString('{"time":"').appendTime(record.time)
    .appendString('","method":').appendJsonString(record.method)
    .appendString(',"path":').appendJsonString(record.path)
    .appendString(',"status":').appendInt(record.status)
    .appendString(',"bytes":').appendInt(record.bytes)
    .appendString(',"agent":').appendJsonString(record.agent)
    .appendString("}\n");
}

/** Resolves to the number of malformed lines. */
async function convert(source: Source, name: string): Promise<number> {
  using reader = new BufferedReader(source);
  using writer = new BufferedWriter(standardOutput);
  const start = await reader.peek(2);
  if (start !== null && (start[0] >= 0xfe || start.includes(0))) {
    throw new Error("the file looks like UTF-16: save it as UTF-8");
  }
  let number = 0;
  let malformed = 0;
  try {
    for await (const line of reader.lines()) {
      number++;
      // This also removes a byte-order mark.
      const text = line.trim();
      if (text === "") continue;
      try {
        using json = defaultBufferPool.get();
        await writer.write(appendRecord(json, parseLine(text)).bytes());
      } catch (error) {
        if (!(error instanceof SyntaxError)) throw error;
        console.error(`${name}: line ${number}: ${error.message}`);
        malformed++;
      }
    }
  } catch (error) {
    throw error instanceof PoolError ? new Error(`line ${number + 1}: ${error.message}`) : error;
  } finally {
    await writer.flush();
  }
  return malformed;
}

async function convertFile(path: string): Promise<number> {
  const file = await open(path);
  try {
    // The file reads straight into the pooled storage.
    const read = async (target: Uint8Array): Promise<number | null> =>
      (await file.read(target, 0, target.length, null)).bytesRead || null;
    return await convert({ read }, path);
  } finally {
    await file.close();
  }
}

const [path, ...extra] = process.argv.slice(2);
try {
  if (extra.length > 0) throw new Error("give one file at most");
  const malformed = path === undefined
    ? await convert(new Response(sampleLog(8)).body!, "sample")
    : await convertFile(path);
  const { classes: _, ...stats } = defaultBytePool.stats();
  console.error(`pool: ${JSON.stringify(stats)}`);
  process.exitCode = malformed > 0 ? 1 : 0;
} catch (error) {
  // A reader such as `head` that has seen enough is no failure.
  if ((error as { code?: string }).code !== "EPIPE") {
    console.error(`${path ?? "sample"}: ${(error as Error).message}`);
    process.exitCode = 2;
  }
}
