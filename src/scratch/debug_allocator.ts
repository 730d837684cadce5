import { bufferOf, tryMove } from "../bytes/array_buffer.ts";
import { DEBUG_FILLER, markReleased } from "../bytes/debug_mode.ts";
import type { ViewType } from "../bytes/typed_array.ts";
import type { Allocator } from "./allocator.ts";
import { type Damage, FIRST_OFFSET, Region } from "./region.ts";

interface Allocation {
  readonly view: ArrayBufferView;
  /** Its `start` is where the array would be without debug mode. */
  readonly region: Region;
  /** Holds the stack of the allocation. */
  readonly origin: Error;
}

/** Gives each array a region of its own, and makes the array unusable at its release. */
export class DebugAllocator implements Allocator {
  offset: number = FIRST_OFFSET;
  readonly #isZeroed: boolean;
  readonly #live: Allocation[] = [];
  readonly #regionsByBuffer = new WeakMap<object, Region>();

  constructor(isZeroed: boolean) {
    this.#isZeroed = isZeroed;
  }

  allocate(type: ViewType, length: number, size: number): ArrayBufferView {
    const region = new Region(FIRST_OFFSET + size);
    if (!this.#isZeroed) region.bytes.fill(DEBUG_FILLER, FIRST_OFFSET);
    const view = new type(region.buffer, FIRST_OFFSET, length);
    this.#live.push({ view, region, origin: new Error() });
    this.#regionsByBuffer.set(region.buffer, region);
    region.start = this.offset;
    this.offset += size;
    return view;
  }

  reuse(): undefined {}

  holds(value: object, offset: number): boolean {
    const region = this.#regionsByBuffer.get(bufferOf(value));
    return !!region && !region.damage && region.start >= offset;
  }

  abandon(): void {
    for (const { region } of this.#live) region.size = 0;
  }

  release(offset: number): Damage | undefined {
    let damage: Damage | undefined;
    while (this.offset > offset) {
      const { view, region, origin } = this.#live.pop()!;
      this.offset = region.start;
      damage ??= region.damage;
      if (!region.size) continue;
      markReleased(view, () => `its scope has ended. It was allocated:\n${callersIn(origin)}`);
      tryMove(region.buffer);
    }
    return damage;
  }
}

/** Leaves out our own frames. The pools' `call_site.ts` is too large for a bundle of this size. */
function callersIn({ stack }: Error): string | undefined {
  return stack?.replace(/^(Error|.*\/src\/scratch\/.*)\n/gm, "");
}
