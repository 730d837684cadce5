// The calls that the soak makes, on plain allocation.

const NO_STATS = { gets: 0, hits: 0, idle: 0, inUse: 0, idleBytes: 0, inUseBytes: 0 };
const keepsNothing = { put() {}, drop() {}, free() {}, resetStats() {}, stats: () => NO_STATS };
const allocate = (size) => new Uint8Array(size);
const encoder = new TextEncoder();

class DoublingBuffer {
  #data = allocate(1024);
  #length = 0;

  appendBytes(bytes) {
    const needed = this.#length + bytes.length;
    if (needed > this.#data.length) {
      const content = this.bytes();
      this.#data = allocate(Math.max(needed, 2 * this.#data.length));
      this.#data.set(content);
    }
    this.#data.set(bytes, this.#length);
    this.#length = needed;
    return this;
  }

  appendString(text) {
    return this.appendBytes(encoder.encode(text));
  }

  appendInt(value) {
    return this.appendString(String(value));
  }

  appendJsonString(text) {
    return this.appendString(JSON.stringify(text));
  }

  bytes() {
    return this.#data.subarray(0, this.#length);
  }

  free() {}
}

export const plainPools = {
  bytes: {
    ...keepsNothing,
    getUnsafe: allocate,
    lease: (size) => ({ value: allocate(size), free: keepsNothing.free }),
  },
  buffers: { get: () => new DoublingBuffer() },
  objects: { ...keepsNothing, get: () => ({ holder: 0 }) },
  newArena: () => ({ alloc: allocate, free: keepsNothing.free }),
  scratch: { alloc: allocate, allocUnsafe: allocate, scope: (work) => work() },
};
