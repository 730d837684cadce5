// A game loop with thousands of short-lived entities. Every contender has a process of its own.

import reusify from "reusify";
import { Pool } from "../../mod.ts";
import { US } from "../catalog.ts";
import { raceInProcesses } from "../isolated.ts";
import { emit, timeSteps } from "../timing.ts";
import type { Job, Sample, Tables } from "../types.ts";
import { useOtherPools } from "./borrowing.ts";

class Spark {
  /** reusify links its idle items through this. */
  next = null;
  x = 0.5;
  y = 0.5;
  speedX = 0.5;
  speedY = 0.5;
  framesLeft = 0;
}

interface Supply {
  get(): Spark;
  put(spark: Spark): unknown;
}

/** Each lives for 1 to 32 frames, so that about 8000 are alive. */
const SPARKS_PER_FRAME = 500;

function ourPool(checkPuts: boolean): Supply {
  const pool = new Pool({
    create: () => new Spark(),
    maxIdle: 10_000,
    idleTimeout: Infinity,
    checkPuts,
  });
  pool.prewarm(10_000);
  return pool;
}

const SUPPLIES: Record<string, () => Supply> = {
  [US]: () => ourPool(true),
  "new objects": () => ({ get: () => new Spark(), put() {} }),
  reusify() {
    const { get, release } = reusify(Spark);
    Array.from({ length: 10_000 }, get).forEach(release);
    return { get, put: release };
  },
  "ours without checkPuts": () => ourPool(false),
};

function gameLoop(supply: Supply): (frame: number) => void {
  const sparks: Spark[] = [];
  return (frame) => {
    for (let i = 0; i < SPARKS_PER_FRAME; i++) {
      const spark = supply.get();
      const chance = Math.imul(frame * SPARKS_PER_FRAME + i, 0x9e3779b1);
      spark.x = spark.y = 100.5;
      spark.speedX = (chance >> 8 & 255) / 64 - 2;
      spark.speedY = (chance >> 16 & 255) / 64 - 2;
      spark.framesLeft = 1 + (chance >>> 27);
      sparks.push(spark);
    }
    let alive = 0;
    for (let i = 0; i < sparks.length; i++) {
      const spark = sparks[i];
      spark.x += spark.speedX;
      spark.y += spark.speedY += 0.125;
      if (--spark.framesLeft > 0) sparks[alive++] = spark;
      else supply.put(spark);
    }
    sparks.length = alive;
    emit(alive + sparks[0].x + sparks[alive >> 1].y);
  };
}

export function play(job: Job): Promise<Sample> {
  useOtherPools();
  return timeSteps(gameLoop(SUPPLIES[job.contender!]()), 10_000, job);
}

export async function compare(job: Job): Promise<Tables> {
  const { time, slowest } = await raceInProcesses(job, "play", Object.keys(SUPPLIES));
  const unchecked = { [US]: time["ours without checkPuts"], "new objects": time["new objects"] };
  return { time, slowest, unchecked };
}
