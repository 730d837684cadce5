/**
 * The largest copy to pass to a sink. It also bounds how many bytes may or may not have arrived if
 * a write fails.
 */
const MAX_CHUNK = 256 * 1024;
const MIN_CHUNK = 256;

/**
 * Makes the copies for a sink that may keep its chunks. A sink that takes only a part of a chunk
 * gets a smaller one next, so that the total copying stays linear.
 */
export class ChunkCopier {
  #maxSize: number = MAX_CHUNK;

  copy(bytes: Uint8Array): Uint8Array {
    return bytes.slice(0, this.#maxSize);
  }

  /** Notes that the sink took `count` bytes of a chunk that had `size`. */
  noteWrite(count: number, size: number): void {
    const least = count < size ? MIN_CHUNK : this.#maxSize;
    this.#maxSize = Math.min(Math.max(2 * count, least), MAX_CHUNK);
  }
}
