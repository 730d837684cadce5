import { invalid } from "../../common/check.ts";
import { timeoutError } from "../../common/pool_error.ts";
import { Deadline } from "../waiting/deadline.ts";
import { ExpiringItem } from "../waiting/expiring_set.ts";
import { GRACE_PERIOD } from "../waiting/shutdown.ts";
import type { Waiter } from "../waiting/wait_queue.ts";
import { exitProbeFor, isPort, listen, type WorkerLike } from "./port.ts";
import {
  EXITING,
  kindOf,
  OUTCOMES,
  type Outcomes,
  READY,
  STOP,
  TaskClaims,
  TASKS,
  UNREADABLE,
} from "./protocol.ts";
import { type Thrown, unpackThrown } from "./thrown.ts";

export interface TaskData {
  readonly input: unknown;
  readonly transfer: readonly object[] | undefined;
  /**
   * False for a task with `transfer`, which could not be recalled, or with `signal`, whose abort
   * would also stop the rest of its batch.
   */
  readonly isBatchable: boolean;
  /** The worker that it was sent to. */
  thread: Thread | undefined;
}

export type Task = Waiter<unknown, TaskData>;

export interface ThreadEvents {
  /** The thread's script has called `serve`. */
  onReady(thread: Thread): void;
  /**
   * The thread has finished `count` tasks in `elapsed` ms. Any left in `thread.tasks` were never
   * started.
   */
  onDone(thread: Thread, count: number, elapsed: number): void;
  /** The thread crashed, exited or failed to load. Its tasks are not settled yet. */
  onDeath(thread: Thread, error: unknown, hasExited: boolean): void;
}

const ON_STOP_TIMEOUT = 5000;
const PROBE_INTERVAL = 50;

/** One worker, with the tasks of at most one message. */
export class Thread extends ExpiringItem {
  /** The tasks that were sent to the worker and are not answered yet, in order. */
  tasks: Task[] = [];
  /** Whether the worker has yet to report the end of its last message of tasks. */
  isBusy: boolean = false;
  /** When that message was sent, if it had several tasks and they can still be recalled. */
  batchSince: number | undefined = undefined;
  /** Limits the time to load, and later the time of each message of tasks. */
  deadline: Deadline;
  /** Whether its script has called `serve`. */
  ready: boolean = false;
  /**
   * Whether a task has waited for this thread to load. If it is still loading after that task is
   * gone, it may be stuck.
   */
  wasAwaited: boolean = false;
  /** Set by `reboot()`: it takes no further task. */
  outdated: boolean = false;
  readonly #worker: WorkerLike;
  readonly #events: ThreadEvents;
  #claims: TaskClaims | undefined;
  #answered = 0;
  #hasOnStop = false;
  #probeTimer: ReturnType<typeof setInterval> | undefined;
  /** Set once the worker is told to stop. Calling it ends the wait for the worker's answer. */
  #endStop: ((failure?: Thrown) => void) | undefined;

  constructor(worker: WorkerLike, loadTimeout: number, events: ThreadEvents) {
    super();
    if (!isPort(worker) || typeof worker.terminate !== "function") {
      throw invalid("start worker", "the result of spawn", "a Worker", worker);
    }
    this.#worker = worker;
    this.#events = events;
    listen(worker, {
      message: (message) => this.#receive(message),
      messageerror: (error) => this.#die(error, false),
      error: (error) => this.#die(error, false),
      exit: (code) => this.#die(new Error(`The worker exited with code ${code}`), true),
    });
    this.deadline = new Deadline(loadTimeout, () => {
      const action = "load worker, whose script has not called serve";
      this.#die(timeoutError(action, "loadTimeout", loadTimeout), false);
    });
    const hasExited = exitProbeFor(worker);
    if (hasExited === undefined) return;
    this.#probeTimer = setInterval(() => {
      if (hasExited()) this.#die(new Error("The worker exited before it called serve"), true);
    }, PROBE_INTERVAL);
  }

  /** Sends tasks. If posting fails, it rejects the tasks and returns false. */
  send(tasks: Task[]): boolean {
    const message = [TASKS, tasks.map(({ job }) => job.input)] as unknown[];
    const isBatch = tasks.length > 1;
    if (isBatch && this.#claims === undefined) {
      message.push((this.#claims = TaskClaims.tryCreate())?.cells);
    }
    if (isBatch) this.#claims?.reset();
    const { transfer } = tasks[0].job;
    try {
      if (transfer === undefined) this.#worker.postMessage(message);
      else this.#worker.postMessage(message, transfer);
    } catch (error) {
      for (const task of tasks) task.reject(error);
      return false;
    }
    for (const task of tasks) task.job.thread = this;
    this.tasks = tasks;
    this.isBusy = true;
    this.batchSince = isBatch ? performance.now() : undefined;
    this.#answered = 0;
    return true;
  }

  /**
   * Removes and returns the tasks of the current batch that have not started, and makes sure that
   * they never will.
   */
  recall(): Task[] {
    const started = this.batchSince === undefined ? undefined : this.#claims?.recall();
    if (started === undefined) return [];
    this.batchSince = undefined;
    return this.tasks.splice(started - this.#answered);
  }

  /**
   * Terminates the worker, and resolves when it is gone, if the runtime reports that. An orderly
   * stop first lets it run `onStop` and flush its output, and rejects with the error of `onStop`.
   */
  async stop(isOrderly: boolean): Promise<void> {
    clearInterval(this.#probeTimer);
    this.deadline.cancel();
    let deadline: Deadline | undefined;
    const answer = new Promise<Thrown | undefined>((resolve) => this.#endStop = resolve);
    let failure: Thrown | undefined;
    try {
      if (isOrderly) {
        deadline = new Deadline(
          this.#hasOnStop ? ON_STOP_TIMEOUT : GRACE_PERIOD,
          () => this.stopNow(),
        );
        // A worker that is still loading gets time to finish, because terminating it now can crash
        // Node 26.
        if (this.ready) this.#worker.postMessage([STOP]);
        failure = await answer;
      }
    } finally {
      deadline?.cancel();
      await this.#worker.terminate();
    }
    if (failure !== undefined && this.ready) throw unpackThrown(failure);
  }

  /** Cuts an orderly stop short. */
  stopNow(): void {
    this.#endStop?.();
  }

  #receive(message: unknown): void {
    const kind = kindOf(message);
    if (kind === EXITING) return this.#die(new Error("The worker exited"), true);
    const [, payload] = kind === undefined ? [] : message as unknown[];
    if (this.#endStop !== undefined) {
      if (kind === STOP) this.#endStop(payload as Thrown);
      // The worker finished loading after it was told to stop, so ask it now.
      if (kind === READY) this.#worker.postMessage([STOP]);
    } else if (kind === READY && !this.ready) {
      clearInterval(this.#probeTimer);
      this.deadline.cancel();
      this.ready = true;
      this.#hasOnStop = payload === true;
      this.#events.onReady(this);
    } else if (kind === OUTCOMES && this.isBusy) {
      this.#settle(message as Outcomes);
    } else if (kind === UNREADABLE && this.isBusy) {
      const count = this.tasks.length;
      this.#settle([OUTCOMES, Array(count).fill(payload), [...this.tasks.keys()], 0]);
    }
  }

  #settle([, values, thrown, elapsed]: Outcomes): void {
    this.tasks.splice(0, values.length).forEach((task, index) => {
      if (thrown.includes(index)) task.reject(unpackThrown(values[index] as Thrown));
      else task.resolve(values[index]);
    });
    this.#answered += values.length;
    if (elapsed === undefined) return;
    this.deadline.cancel();
    this.isBusy = false;
    this.batchSince = undefined;
    this.#events.onDone(this, this.#answered, elapsed);
  }

  #die(error: unknown, hasExited: boolean): void {
    if (this.#endStop === undefined) this.#events.onDeath(this, error, hasExited);
    else this.#endStop(hasExited ? undefined : { value: error });
  }
}
