import type { Pool } from "../../object_pool/pool.ts";

/** Each header takes three slots: its lower-case key, its name as given, and its value. */
export const SLOTS = 3;

/** What a `HeaderPool` reuses. Slots past `used` are empty strings. */
export class HeaderSlots {
  readonly slots: string[] = [];
  used: number = 0;
  readonly pool: Pool<HeaderSlots> | undefined;

  constructor(pool?: Pool<HeaderSlots>) {
    this.pool = pool;
  }

  push(key: string, name: string, value: string): void {
    const { slots, used } = this;
    slots[used] = key;
    slots[used + 1] = name;
    slots[used + 2] = value;
    this.used = used + SLOTS;
  }

  indexOf(key: string, from: number = 0): number {
    for (let i = from; i < this.used; i += SLOTS) if (this.slots[i] === key) return i;
    return -1;
  }

  /** Removes every header with this key at or after `from`. */
  remove(key: string, from: number): void {
    const { slots, used } = this;
    this.used = from;
    for (let i = from; i < used; i += SLOTS) {
      if (slots[i] !== key) this.push(slots[i], slots[i + 1], slots[i + 2]);
    }
    this.#blankUpTo(used);
  }

  clear(): void {
    const { used } = this;
    this.used = 0;
    this.#blankUpTo(used);
  }

  /**
   * Clears the strings but keeps the array's length, since the allocated array is what the pool
   * reuses.
   */
  #blankUpTo(end: number): void {
    for (let i = this.used; i < end; i++) this.slots[i] = "";
  }
}
