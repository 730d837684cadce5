import { notify } from "../common/notify.ts";
import { ExpiringSet } from "../waiting/expiring_set.ts";
import type { WorkerPoolOptions } from "./options.ts";
import { Thread, type ThreadEvents } from "./thread.ts";

/** Starts, keeps and stops a pool's threads. It knows nothing of tasks. */
export class ThreadSet {
  readonly threads: Set<Thread> = new Set();
  /** Ready and without a task. The most recently used is last, so that the others can expire. */
  readonly idle: Thread[] = [];
  /** Still loading, and no task counts on them. */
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
    const thread = new Thread(this.#settings.spawn(), this.#events);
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

  /** Ends a thread's rest, if it has one, and returns it. */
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

  /** Stops threads that rest, until at most `count` are left in all. */
  shrinkTo(count: number): void {
    for (let thread; this.threads.size > count && (thread = this.idleLoading[0] ?? this.idle[0]);) {
      this.stop(thread, true);
    }
    if (count === 0) this.#expiry.stopTimer();
  }
}
