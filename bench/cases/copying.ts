// The processor time that a server spends on each GiB that it sends over loopback.

import { createHash } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";
import { join } from "node:path";
import { US } from "../catalog.ts";
import { inScratchFolder, processesFor, raceSamples } from "../isolated.ts";
import { currentRuntime, moduleUrl, outputOf, startScript } from "../runtimes.ts";
import type { Job, Sample, Tables } from "../types.ts";
import { MiB } from "../workload.ts";

const REQUEST = "GET / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n";
const DOWNLOADS = 16;
const content = new Uint8Array(64 * MiB).map((_, i) => i % 251);

/** Resolves to the digest of the body if `checks`, and else to its length. */
async function download(port: number, checks: boolean): Promise<string | number> {
  const hash = createHash("sha256");
  let length = -1;
  const socket = connect({ host: "127.0.0.1", port }).on("data", (chunk) => {
    // Only Bun's own way needs HTTP.
    if (length < 0 && chunk.indexOf("HTTP/") === 0) {
      chunk = chunk.subarray(chunk.indexOf("\r\n\r\n") + 4);
    }
    length = Math.max(length, 0) + chunk.length;
    if (checks) hash.update(chunk);
  });
  socket.write(REQUEST);
  await once(socket, "close");
  return checks ? hash.digest("hex") : length;
}

async function measure(way: string, origin: string | number): Promise<Sample> {
  const script = moduleUrl("bench/cases/copying_process");
  const server = startScript(currentRuntime, script, [way, String(origin)], "pipe");
  const ended = outputOf(server);
  const printed = async (): Promise<number> =>
    Number(String(await Promise.race([once(server.stdout!, "data"), ended])));
  const processorTime = (): Promise<number> => (server.stdin!.write("\n"), printed());
  try {
    const port = await printed();
    const results = [await download(port, true), await download(port, false)];
    const [before, start] = [await processorTime(), performance.now()];
    for (let i = 0; i < DOWNLOADS; i++) results.push(await download(port, false));
    const elapsed = (performance.now() - start) * 1e6;
    return { figures: { cpu: await processorTime() - before, elapsed }, digest: results.join() };
  } finally {
    server.stdin!.end();
    await ended;
  }
}

function raceWays(
  job: Job,
  ways: Record<string, string | false>,
  origin: string | number,
): Promise<Tables> {
  const names = Object.keys(ways).filter((name) => ways[name]);
  return raceSamples(
    names,
    processesFor(job),
    (name) => measure(ways[name] as string, origin),
  );
}

export function fromFile(job: Job): Promise<Tables> {
  return inScratchFolder((folder) => {
    writeFileSync(join(folder, "content"), content);
    return raceWays(job, {
      [US]: "file",
      "the same on its own files and sockets": currentRuntime === "deno" && "fileOnDeno",
      "pipeline, with its defaults": "filePipeline",
      "pipeline, with our chunk size": "fileTunedPipeline",
      "Bun.file in a Response": currentRuntime === "bun" && "bunFile",
      "Deno.FsFile.readable and pipeTo": currentRuntime === "deno" && "denoFile",
    }, join(folder, "content"));
  });
}

export async function fromSocket(job: Job): Promise<Tables> {
  const origin = createServer((socket) => socket.once("data", () => socket.end(content)));
  await once(origin.listen(0, "127.0.0.1"), "listening");
  try {
    return await raceWays(job, {
      [US]: "proxy",
      pipeline: "proxyPipeline",
      pipeTo: currentRuntime === "deno" && "denoProxy",
    }, (origin.address() as AddressInfo).port);
  } finally {
    origin.close();
  }
}
