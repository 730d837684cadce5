// A bounded load on loopback: 32 connections post bodies of the log's sizes, up to 1 MiB.

import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { US } from "../catalog.ts";
import { raceInProcesses } from "../isolated.ts";
import { currentRuntime, moduleUrl, startScript } from "../runtimes.ts";
import { digestOf, emit } from "../timing.ts";
import { MiB, readLog } from "../workload.ts";
import type { Figures, Job, Sample, Tables } from "../types.ts";

const CONNECTIONS = 32;
const filler = Uint8Array.from({ length: MiB }, (_, i) => i % 251);

/** Sends one request on a connection that stays open, and resolves to the reply's JSON. */
function exchange(socket: Socket, method: string, body: string | Uint8Array): Promise<string> {
  return new Promise((resolve, reject) => {
    let text = "";
    const onData = (data: string): void => {
      const [head, json] = (text += data).split("\r\n\r\n");
      if (!(json?.length >= Number(/content-length: (\d+)/i.exec(head)?.[1]))) return;
      socket.off("data", onData).off("close", reject);
      resolve(json);
    };
    socket.on("data", onData).on("close", reject).cork();
    socket.write(
      `${method} /load HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${body.length}\r\n\r\n`,
    );
    socket.write(body);
    socket.uncork();
  });
}

function startServer(contender: string | undefined, input: string | undefined): ChildProcess {
  const options = JSON.stringify({ pooled: contender === US, lifetimeMs: 120_000, input });
  return startScript(currentRuntime, moduleUrl("bench/cases/server_process"), [options]);
}

export async function underLoad({ contender, input, roundMs }: Job): Promise<Sample> {
  const sizes = readLog(input).records.map(({ bytes }) => Math.min(Math.max(bytes, 1), MiB));
  const server = startServer(contender, input);
  const sockets: Socket[] = [];
  try {
    const port = Number(String(await once(server.stdout!, "data")));
    for (let i = 0; i < CONNECTIONS; i++) {
      sockets.push(connect({ host: "127.0.0.1", port, noDelay: true }).setEncoding("latin1"));
    }
    const load = async (count: number): Promise<{ replies: string[]; figures: Figures }> => {
      const replies: string[] = [];
      const latencies: number[] = [];
      let next = 0;
      const start = performance.now();
      await Promise.all(sockets.map(async (socket) => {
        for (let n; (n = next++) < count;) {
          const sent = performance.now();
          replies[n] = await exchange(socket, "POST", filler.subarray(0, sizes[n % sizes.length]));
          latencies.push(performance.now() - sent);
        }
      }));
      const p99 = latencies.sort((a, b) => a - b)[Math.floor(count * 0.99)];
      return {
        replies,
        figures: { time: (performance.now() - start) / count * 1e6, p99: p99 * 1e6 },
      };
    };
    await load(30 * roundMs);
    const { replies, figures } = await load(100 * roundMs);
    figures.memory = Number(await exchange(sockets[0], "GET", ""));
    return { figures, digest: await digestOf(() => replies.forEach(emit)) };
  } finally {
    sockets.forEach((socket) => socket.destroy());
    server.kill();
  }
}

export const compare = (job: Job): Promise<Tables> =>
  raceInProcesses(job, "underLoad", [US, "unpooled"]);

/** The server's processor time for one export of 5000 rows. */
export async function exporting({ contender, input, roundMs }: Job): Promise<Sample> {
  const server = startServer(contender, input);
  try {
    const url = `http://127.0.0.1:${Number(String(await once(server.stdout!, "data")))}`;
    const download = async (): Promise<Uint8Array> => (await fetch(`${url}/export`)).bytes();
    const processorTime = async (): Promise<number> => +await (await fetch(`${url}/cpu`)).text();
    for (let i = 0; i < roundMs / 2; i++) await download();
    const before = await processorTime();
    for (let i = 0; i < roundMs; i++) await download();
    const figures = { time: (await processorTime() - before) / roundMs };
    return { figures, digest: await digestOf(async () => emit(await download())) };
  } finally {
    server.kill();
  }
}

export const compareExports = (job: Job): Promise<Tables> =>
  raceInProcesses(job, "exporting", [US, "JSON.stringify, with a cached date"]);
