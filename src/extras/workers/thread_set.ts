import { notify } from "../../common/notify.ts";
import { ExpiringSet } from "../waiting/expiring_set.ts";
import type { WorkerPoolOptions } from "./options.ts";
import { Thread, type ThreadEvents } from "./thread.ts";

/** Starts, stores and stops a pool's threads. The `Scheduler` decides which tasks they run. */
export class ThreadSet {
  readonly threads: Set<Thread> = new Set();
  /**
   * The threads that are ready and have no task. The most recently used is last and is reused
   * first, so that the others can expire.
   */
  readonly idle: Thread[] = [];
  /** The threads that are still loading and are not assigned to a task. */
  readonly idleLoading: Thread[] = [];
  readonly stopping: Set<Thread> = new Set();
  readonly #settings: Required<WorkerPoolOptions>;
  readonly #events: ThreadEvents & { onStopped(): void };
  readonly #expiry: ExpiringSet<Thread>;

  constructor(settings: Required<WorkerPoolOptions>, events: ThreadEvents & { onStopped(): void }) {
    this.#settings = settings;
    this.#events = events;
    this.#expiry = new ExpiringSet(settings.idleTimeout, (thread) => {
      if (this.threads.size > settings.minWorkers) this.stop(thread, true);
    });
  }

  /** Throws what `spawn` throws. */
  start(): Thread {
    const thread = new Thread(this.#settings.spawn(), this.#settings.loadTimeout, this.#events);
    this.threads.add(thread);
    return thread;
  }

  startMinWorkers(): void {
    try {
      while (this.threads.size < this.#settings.minWorkers) this.addIdle(this.start());
    } catch (error) {
      notify(this.#settings.onError, error);
    }
  }

  addIdle(thread: Thread): void {
    (thread.ready ? this.idle : this.idleLoading).push(thread);
    this.#expiry.push(thread);
  }

  /** Removes a thread from the idle lists if it is in one, and returns it. */
  removeIdle(thread: Thread): Thread {
    for (const list of [this.idle, this.idleLoading]) {
      const index = list.lastIndexOf(thread);
      if (index >= 0) list.splice(index, 1);
    }
    this.#expiry.remove(thread);
    return thread;
  }

  stop(thread: Thread, isOrderly: boolean): void {
    this.threads.delete(this.removeIdle(thread));
    this.stopping.add(thread);
    thread.stop(isOrderly).catch((error) => notify(this.#settings.onError, error)).then(() => {
      this.stopping.delete(thread);
      this.#events.onStopped();
    });
  }

  /** Stops idle threads until at most `count` threads are left, or none is idle. */
  shrinkTo(count: number): void {
    for (let thread; this.threads.size > count && (thread = this.idleLoading[0] ?? this.idle[0]);) {
      this.stop(thread, true);
    }
    if (count === 0) this.#expiry.stopTimer();
  }
}
