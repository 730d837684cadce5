// Runs in the script's process, before the script. It listens for no signal, because a script could
// see that listener and act differently.

import { renameSync, writeFileSync } from "node:fs";
import process from "node:process";
import { setTimeout } from "node:timers";
import { observeAllocations } from "./constructors.ts";
import { Recorder } from "./recorder.ts";
import { type Counts, SAVE_DELAY_MS, type Settings, SETTINGS_VARIABLE } from "./types.ts";
import { repeater, UsageRecorder } from "./usage.ts";

/** A busy script runs no timer, so its first arrays are saved at once, and later ones often. */
const EARLY_SAVES = 50;

// These are taken now, because the script may replace them with fakes.
const [now, cpuUsage] = [performance.now.bind(performance), process.cpuUsage.bind(process)];

type Save = (counts: Partial<Counts>) => void;

/** Counts arrays and their lines, and saves as it goes. Returns the step to take at exit. */
function startCounting(save: Save): () => void {
  const [recorder, usageRecorder] = [new Recorder(), new UsageRecorder()];
  let [samples, nextSave] = [0, 0];
  let [isRecording, hasTimer] = [false, false];

  /** Ignores what the runtime allocates for `work`. */
  function unobserved(work: () => void): void {
    if (isRecording) return;
    isRecording = true;
    try {
      work();
    } finally {
      isRecording = false;
    }
  }

  function saveProgress(): void {
    save(recorder.counts());
    nextSave = now() + SAVE_DELAY_MS;
  }

  observeAllocations((array, bytes) =>
    unobserved(() => {
      usageRecorder.recordArray(array, bytes);
      if (recorder.record(bytes) && (++samples <= EARLY_SAVES || now() >= nextSave)) saveProgress();
      if (hasTimer) return;
      hasTimer = true;
      setTimeout(() => {
        hasTimer = false;
        unobserved(saveProgress);
      }, SAVE_DELAY_MS).unref();
    }), (array) => usageRecorder.recordView(array));
  return () => unobserved(() => save({ ...recorder.counts(), usage: usageRecorder.usage() }));
}

/** Only adds up the arrays, which shows how much work the run has done. */
function startTiming(save: Save, { mode, usage }: Settings): () => void {
  const totals = { arrays: 0, bytes: 0 };
  const repeat = mode === "double" ? repeater(usage) : undefined;
  if (mode !== "plain") {
    observeAllocations((array, bytes, length, allocateAgain) => {
      totals.arrays++;
      totals.bytes += bytes;
      repeat?.(array, bytes, length, allocateAgain);
    });
  }
  return () => save(totals);
}

function start(settings: Settings): void {
  const { mode, output } = settings;
  const cpuAtStart = cpuUsage();
  const save: Save = (counts) => {
    const { user, system } = cpuUsage(cpuAtStart);
    // The process may be killed at any moment, and must not leave half a file.
    writeFileSync(`${output}.new`, JSON.stringify({ ...counts, cpuMs: (user + system) / 1000 }));
    renameSync(`${output}.new`, output);
  };
  const finish = mode === "count" ? startCounting(save) : startTiming(save, settings);
  // `Deno.exit` does not emit "exit".
  if ("Deno" in globalThis) addEventListener("unload", finish);
  else process.on("exit", finish);
}

// Workers and child processes may preload this too. They do not find the variable, and do nothing.
const settings = process.env[SETTINGS_VARIABLE];
delete process.env[SETTINGS_VARIABLE];
if (settings !== undefined) start(JSON.parse(settings));
