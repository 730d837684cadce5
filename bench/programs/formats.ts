// snappyjs, upng-js and jsqr, in which `Scratch` gains little. They test the profiler's advice.

import type jsQR from "jsqr";
import type Snappy from "snappyjs";
import type Upng from "upng-js";
import { replaceOrThrow } from "../patch_package.ts";
import { emit } from "../timing.ts";
import { convertArrays, messages } from "./compression.ts";
import type { Memory, Program } from "./memory.ts";

/** Its one temporary array is the output of `compress`, which is sized for the worst case. */
const convertSnappy = (source: string): string =>
  replaceOrThrow(source, /new Uint8Array\(maxLength\)/g, "scratch.allocUnsafe(maxLength)");

export function snappyRoundTrip({ scope, load }: Memory): Program {
  const { compress, uncompress } = load<typeof Snappy>("snappyjs/index.js", convertSnappy);
  const inputs = messages();
  function run(): void {
    for (const input of inputs) {
      const packed = scope(() => compress(input));
      emit(packed);
      emit(uncompress(packed));
    }
  }
  return { run, operations: inputs.length };
}

const ICON_SIZE = 64;

/** Only the compressed data is temporary. The pixels are the result. */
export function pngDecoding({ scope, load }: Memory): Program {
  const png = load<typeof Upng>("upng-js/UPNG.js", (source) => convertArrays(source, "dd"));
  const pixels = new Uint8Array(4 * ICON_SIZE ** 2).map((_, i) => (i % 251) ^ (i >> 8));
  const file = png.encode([pixels.buffer], ICON_SIZE, ICON_SIZE, 0);
  const run = (): void => emit(new Uint8Array(png.toRGBA8(scope(() => png.decode(file)))[0]));
  return { run, operations: 1 };
}

/** The QR code of "pooled memory". Each number is a row, with its leftmost square in bit 0. */
// deno-fmt-ignore
const QR_ROWS = [
  0x1fce7f, 0x105641, 0x17555d, 0x17455d, 0x17535d, 0x104f41, 0x1fd57f, 0x000100, 0x07cc7d, 0x13f2b0,
  0x0a35c1, 0x06bbb6, 0x00c469, 0x1ba900, 0x0aba7f, 0x0ea141, 0x18555d, 0x03e95d, 0x043b5d, 0x062841,
  0x08497f,
];
const QR_SCALE = 8;
const QR_MARGIN = 4;

const convertJsqr = (source: string): string =>
  replaceOrThrow(
    source,
    /new Uint8ClampedArray\((?=width)/g,
    "scratch.allocArray(Uint8ClampedArray, ",
  );

/** Its images in grey and in black and white are temporary, but scanning them takes far longer. */
export function qrScanning({ scope, load }: Memory): Program {
  const scan = load<typeof jsQR.default>("jsqr/jsQR.js", convertJsqr);
  const size = (QR_ROWS.length + 2 * QR_MARGIN) * QR_SCALE;
  const squareAt = (pixel: number): number => Math.floor(pixel / QR_SCALE) - QR_MARGIN;
  const image = new Uint8ClampedArray(4 * size ** 2).map((_, i) => {
    const [x, y] = [squareAt((i >> 2) % size), squareAt((i >> 2) / size)];
    return x >= 0 && (QR_ROWS[y] >> x) & 1 ? 0 : 255;
  });
  return { run: () => emit(scope(() => scan(image, size, size)!.data)), operations: 1 };
}
