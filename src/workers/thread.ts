import { invalid } from "../common/check.ts";
import { Expiring } from "../waiting/expiring_set.ts";
import type { Waiter } from "../waiting/wait_queue.ts";
import { isPort, listen, type WorkerLike } from "./port.ts";
import {
  EXITING,
  kindOf,
  type Message,
  READY,
  RESULT,
  TASK,
  THROWN,
  type Thrown,
  unpackThrown,
} from "./protocol.ts";

export type Task = Waiter<unknown, { input: unknown; transfer: readonly object[] | undefined }>;

export interface ThreadEvents {
  /** Its task is settled, and it can take another. */
  onFree(thread: Thread): void;
  /** It crashed, exited or failed to load. Its task, if it has one, is not settled yet. */
  onDeath(thread: Thread, error: unknown): void;
}

/** One worker, with at most one task. */
export class Thread extends Expiring {
  task: Task | undefined = undefined;
  /** Whether its script has called `serve`. Until then its task is held back. */
  ready: boolean = false;
  /** Set by `reboot()`: it takes no further task. */
  outdated: boolean = false;
  readonly #worker: WorkerLike;
  readonly #events: ThreadEvents;
  #stopped = false;

  constructor(worker: WorkerLike, events: ThreadEvents) {
    super();
    if (!isPort(worker) || typeof worker.terminate !== "function") {
      throw invalid("start worker", "the result of spawn", "a Worker", worker);
    }
    this.#worker = worker;
    this.#events = events;
    listen(worker, {
      message: (message) => this.#receive(message),
      messageerror: (error) => this.#die(error),
      error: (error) => this.#die(error),
      exit: (code) => this.#die(new Error(`The worker exited with code ${code}`)),
    });
  }

  /** Takes a task. If its input cannot be sent, the task is rejected and this returns false. */
  assign(task: Task): boolean {
    this.task = task;
    if (!this.ready) return true;
    const { input, transfer } = task.job;
    try {
      if (transfer === undefined) this.#worker.postMessage([TASK, input]);
      else this.#worker.postMessage([TASK, input], transfer);
      return true;
    } catch (error) {
      this.task = undefined;
      task.reject(error);
      return false;
    }
  }

  /** Resolves when the thread is gone, where the runtime tells. Later events are ignored. */
  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#worker.terminate();
  }

  #receive(message: unknown): void {
    if (this.#stopped) return;
    const kind = kindOf(message);
    const { task } = this;
    if (kind === READY && !this.ready) {
      this.ready = true;
      if (task !== undefined && !this.assign(task)) this.#events.onFree(this);
    } else if ((kind === RESULT || kind === THROWN) && task !== undefined) {
      const payload = (message as Message)[1];
      this.task = undefined;
      if (kind === RESULT) task.resolve(payload);
      else task.reject(unpackThrown(payload as Thrown));
      this.#events.onFree(this);
    } else if (kind === EXITING) {
      this.#die(new Error("The worker exited"));
    }
  }

  #die(error: unknown): void {
    if (!this.#stopped) this.#events.onDeath(this, error);
  }
}
