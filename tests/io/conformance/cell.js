import { assertEquals, assertRejects } from "@std/assert";
import { existsSync, readdirSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { BytePool } from "../../../mod.ts";
import { assertBytes, until } from "../../support/helpers.js";
import { inTemporaryFolder } from "../../support/process.js";

const EVENTS = ["error", "close", "finish", "readable", "end", "drain"];
const SETTLE_TIME = 30_000;

export function assertSame(chunks, expected) {
  let at = 0;
  for (const chunk of chunks) assertBytes(chunk, expected.subarray(at, at += chunk.length));
  assertEquals(at, expected.length);
}

/** Gives a function that lists the listeners that were added to a stream since, and are there still. */
function watchListeners(stream) {
  const added = [];
  const { on } = stream;
  if (on === undefined) return () => [];
  stream.on = function (type, listener) {
    const frames = EVENTS.includes(type) ? new Error().stack.split("\n") : [];
    const [, caller] = frames.filter((line) => /:\d/.test(line));
    if (caller?.includes("/src/io/")) added.push([type, listener]);
    return on.call(this, type, listener);
  };
  return () =>
    added.filter(([type, listener]) => stream.listeners(type).includes(listener))
      .map(([type]) => type);
}

function openFilesIn(folder) {
  if (!existsSync("/proc/self/fd")) return [];
  return readdirSync("/proc/self/fd").flatMap((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`);
    } catch {
      return [];
    }
  }).filter((path) => path.startsWith(folder));
}

async function assertSoonEmpty(what, list) {
  await until(() => list().length === 0, () => `${what} are left: ${list()}`);
}

/**
 * Runs one event on one endpoint. It must settle, and leave no lock, loan, listener or file. The
 * test runner sees to it that nothing is uncaught.
 */
export function runCell(name, openEndpoint, event, { pool = { debug: true }, content } = {}) {
  const run = (path) => runEvent(name, (defer) => openEndpoint(defer, path, content), event, pool);
  if (!openEndpoint.needsFile) return run();
  return inTemporaryFolder(async (folder) => {
    await run(join(folder, "file"));
    await assertSoonEmpty("open files", () => openFilesIn(folder));
  });
}

/** Marks a row that gets the path of a file of its own. */
export const withFile = (openEndpoint) => Object.assign(openEndpoint, { needsFile: true });

async function runEvent(name, openEndpoint, event, pool) {
  const deferred = [];
  const bytes = new BytePool(pool);
  const endpoint = await openEndpoint((step) => deferred.unshift(step));
  const ours = endpoint.sink ?? endpoint.source;
  const listeners = watchListeners(ours);
  let timer;
  try {
    const late = new Promise((_, reject) => {
      timer = setTimeout(() => reject(new Error("a call never settled")), SETTLE_TIME);
    });
    await Promise.race([event(endpoint, bytes), late]);
    assertEquals([Boolean(ours.locked), bytes.stats().inUse], [false, 0]);
    await assertSoonEmpty("listeners", listeners);
  } catch (error) {
    throw new Error(`${name}: ${error.message}`, { cause: error });
  } finally {
    clearTimeout(timer);
    ours.on?.("error", () => {});
    for (const step of deferred) await step();
  }
}

/** The error with which the test's other end fails. */
export const peerError = new Error("from the other end");

/** What the library and the runtimes call a connection that has broken off. */
const BREAK_CODES = [
  ...["closed", "ECONNRESET", "ECANCELED", "EPIPE"],
  ...["ERR_HTTP2_STREAM_ERROR", "ERR_STREAM_DESTROYED", "Z_DATA_ERROR"],
];

export async function assertBreaksOff(call) {
  const error = await assertRejects(call, Error);
  if (error !== peerError && !BREAK_CODES.includes(error.code)) throw error;
}

/** Whether a Node stream or an HTTP message has learned that its other end is gone. */
const hasSeenBreak = ({ destroyed, socket, stream }) =>
  destroyed || socket?.destroyed || stream?.destroyed;

/**
 * Lets the other end `fail` or `leave`, and waits until our end has seen that. An end that is no
 * Node stream learns of it at once, or only in its next call.
 */
export async function breakOff(endpoint, manner) {
  const ours = endpoint.sink ?? endpoint.source;
  const canSee = ours.on !== undefined && !isSilentAbout(endpoint, manner);
  await endpoint[manner]();
  if (canSee) await until(() => hasSeenBreak(ours));
}

/** Whether our end stays open after a break, until it next writes or has read to the end. */
export const isSilentAbout = ({ isSilent, cannotTell }, manner) =>
  [true, manner].includes(isSilent ?? cannotTell);

/** Lets the other end break off between our calls, when errors are the owner's to handle. */
export async function breakOffBetweenCalls(endpoint, manner) {
  const ours = endpoint.sink ?? endpoint.source;
  const listener = () => {};
  ours.on?.("error", listener);
  await breakOff(endpoint, manner);
  // A stream is destroyed at once, but emits its error later.
  await until(() =>
    !ours.errored || (ours._writableState ?? ours._readableState)?.errorEmitted !== false
  );
  ours.off?.("error", listener);
}

/** Lets all finish, so that one that fails leaves nothing running. */
async function all(cells) {
  const failures = (await Promise.allSettled(cells)).filter(({ status }) => status === "rejected");
  if (failures.length > 0) throw new Error(failures.map(({ reason }) => reason.message).join("\n"));
}

export const POOLS = [{}, { debug: true }, { wipe: true }];

/** Runs an event in all the ways at once, on each of the pools. */
export function inEachWay(ways, openEndpoint, event, { pools = [{}], content }) {
  return all(
    pools.flatMap((pool) =>
      Object.entries(ways).map(([name, way]) =>
        runCell(name, openEndpoint, (endpoint, bytes) => event(endpoint, way, bytes), {
          pool,
          content,
        })
      )
    ),
  );
}

/** A file, and the way to close it. */
export const closing = (file) => [file, () => file.close()];
