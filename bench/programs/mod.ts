import { fflateDeflate, lz4RoundTrip, pakoDeflate, pakoInflate } from "./compression.ts";
import { pngDecoding, qrScanning, snappyRoundTrip } from "./formats.ts";
import type { Memory, Program } from "./memory.ts";
import { kalmanFilter, karatsuba, signing, spatialIndex } from "./numeric.ts";
import { changingLengths, mostCommonSample, twoSmallArrays } from "./small_calls.ts";

/** The programs that run both on `Scratch` and on `new`. */
export const PROGRAMS: Record<string, (memory: Memory) => Program> = {
  pakoInflate,
  pakoDeflate,
  fflateDeflate,
  lz4RoundTrip,
  kalman12: (memory) => kalmanFilter(memory, 12),
  kalman4: (memory) => kalmanFilter(memory, 4),
  signing,
  spatialIndex,
  snappyRoundTrip,
  pngDecoding,
  qrScanning,
  karatsuba,
  twoSmallArrays,
  mostCommonSample,
  changingLengths,
};
