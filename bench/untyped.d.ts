// The parts that the benchmarks use of packages that ship no types.

declare module "typedarray-pool" {
  const pool: {
    mallocUint8(size: number): Uint8Array;
    mallocUint32(length: number): Uint32Array;
    mallocFloat32(length: number): Float32Array;
    freeUint8(bytes: Uint8Array): void;
    freeUint32(array: ArrayBufferView): void;
  };
  export default pool;
}

declare module "lz4js" {
  const lz4: Record<"compress" | "decompress", (input: Uint8Array) => Uint8Array>;
  export default lz4;
}

declare module "snappyjs" {
  const snappy: Record<"compress" | "uncompress", (input: Uint8Array) => Uint8Array>;
  export default snappy;
}

declare module "upng-js" {
  const upng: {
    encode(frames: ArrayBuffer[], width: number, height: number, colors: number): ArrayBuffer;
    decode(file: ArrayBuffer): object;
    toRGBA8(image: object): ArrayBuffer[];
  };
  export default upng;
}
