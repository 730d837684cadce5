// The parts that the benchmarks use of a rival that ships no types.

declare module "typedarray-pool" {
  const pool: { mallocUint8(size: number): Uint8Array; freeUint8(bytes: Uint8Array): void };
  export default pool;
}
