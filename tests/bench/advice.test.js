import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { adviceFor, assess } from "../../bench/profile/advice.ts";
import { UsageRecorder } from "../../bench/profile/usage.ts";

const BUSY = { arrays: 1e6, bytes: 1e9, sites: [], usage: [], wasInterrupted: false };
const FEW = { arrays: 100, bytes: 1e6 };
const SMALL = { usage: [{ arrays: 1e6, bytes: 64e6, viewed: 0 }] };

/** A run is its CPU time, or that and its number of arrays. */
function profileOf(single, double, changes) {
  const profile = { ...BUSY, ...changes };
  const timing = (run) => {
    const [cpuMs, arrays = profile.arrays] = [run].flat();
    return { cpuMs, arrays, bytes: profile.bytes };
  };
  return { ...profile, single: single.map(timing), double: double.map(timing) };
}

describe("The profiler's advice", () => {
  const fixedTime = [[1000, 625_000], [1000, 620_000]];
  const cases = [
    ["a clear gain", [1100, 1000, 1050], [1500, 1900, 1520], {}, 0.5, "about 2.0 times as fast"],
    ["a gain despite a slow run", [1000, 2000, 1010], [1450, 1500, 2500], {}, 0.45, "about 1.8"],
    ["a share above 1", [1000, 1000], [2500, 2500], {}, 1, "several times as fast"],
    ["a modest share", [1000, 1010], [1200, 1220], {}, 0.2, "little to gain"],
    ["arrays that are too small", [1000, 1010], [1600, 1620], SMALL, 0.6, "little to gain"],
    ["a small share", [1000, 1010, 1500], [1050, 1060, 1070], {}, 0.05, "unlikely to help"],
    ["a negative difference", [1000, 1010], [990, 995], {}, 0, "unlikely to help"],
    ["a loop that runs for a fixed time", [1000, 1000], fixedTime, {}, 0.6, "compared per array"],
    ["a run without arrays", [1000, 1000], [[900, 0], 1500], {}, null, "too noisy"],
    ["no arrays", [], [], { arrays: 0, bytes: 0 }, 0, "saw no arrays"],
    ["too few arrays to explain the noise", [1000, 1900], [1500, 2000], FEW, 0.003, "unlikely"],
    ["a gain that rests on one run", [1000, 1400, 1450], [1400, 1420, 1500], {}, 0.4, "too noisy"],
    ["no gain that rests on one run", [1000, 1010], [1020, 1700], {}, 0.02, "too noisy"],
    ["one pair of runs", [1000], [1500], {}, 0.5, "too few"],
    ["short runs", [100, 100], [150, 150], {}, 0.5, "too short"],
    ["an interrupt", [], [], { wasInterrupted: true }, null, "was stopped"],
    ["an early interrupt", [], [], { arrays: 0, wasInterrupted: true }, null, "was stopped"],
  ];
  for (const [name, single, double, changes, share, text] of cases) {
    it(`is right for ${name}`, () => {
      const assessment = assess(profileOf(single, double, changes), "node");
      const advice = adviceFor(assessment, "Node");
      assertEquals(assessment.share && Number(assessment.share.toFixed(3)), share);
      assert(advice.includes(text), advice);
      assertEquals(advice.includes("docs/recipes.md"), advice.startsWith("Pooling could"));
    });
  }

  it("depends on the runtime for small arrays", () => {
    assertEquals(
      assess(profileOf([1000, 1010], [1600, 1620], SMALL), "deno").verdict,
      "could help",
    );
  });

  it("allows for the pages of a large array that are never written", () => {
    const recorder = new UsageRecorder();
    for (let i = 0; i < 9; i++) {
      const array = new Uint8Array(2 ** 20);
      recorder.recordArray(array, array.length);
      array.fill(1, 0, 2 ** 18);
    }
    assertEquals(recorder.usage()[21].touched, 0.25);
  });
});
