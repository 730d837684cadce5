import { concat } from "../bytes/array_buffer.ts";

/** Chunks of a source on their way to a sink, held as they came until it has confirmed them. */
export class HeldChunks {
  length: number = 0;
  readonly #chunks: Uint8Array[] = [];

  push(chunk: Uint8Array): void {
    this.#chunks.push(chunk);
    this.length += chunk.length;
  }

  /** A plain array, whatever the chunk's class. There must be one. */
  front(): Uint8Array {
    const [{ buffer, byteOffset, length }] = this.#chunks;
    return new Uint8Array(buffer, byteOffset, length);
  }

  /** Removes bytes of the first chunk. */
  consume(count: number): void {
    this.length -= count;
    if (count < this.#chunks[0].length) this.#chunks[0] = this.#chunks[0].subarray(count);
    else this.#chunks.shift();
  }

  copy(): Uint8Array {
    return concat(this.#chunks, this.length);
  }
}
