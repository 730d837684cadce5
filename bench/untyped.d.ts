// The parts that the benchmarks use of a rival that ships no types.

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
