const Thread = globalThis.Worker ?? (await import("node:worker_threads")).Worker;

export const spawnFixture = (name = "worker.js") =>
  new Thread(new URL(`../fixtures/${name}`, import.meta.url), { type: "module" });
