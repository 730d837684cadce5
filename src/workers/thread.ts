import { invalid } from "../common/check.ts";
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
  /** False for one that could not be recalled, or whose abort would cost its neighbours. */
  readonly isBatchable: boolean;
  /** The worker that it was sent to. */
  thread: Thread | undefined;
}

export type Task = Waiter<unknown, TaskData>;

export interface ThreadEvents {
  /** Its script has called `serve`. */
  onReady(thread: Thread): void;
  /** It has finished `count` tasks in `elapsed` ms. Those that it still has were never started. */
  onDone(thread: Thread, count: number, elapsed: number): void;
  /** It crashed, exited or failed to load. Its tasks are not settled yet. */
  onDeath(thread: Thread, error: unknown, hasExited: boolean): void;
}

const ON_STOP_TIMEOUT = 5000;
const PROBE_INTERVAL = 50;

/** One worker, with the tasks of at most one message. */
export class Thread extends ExpiringItem {
  /** The tasks that it was sent and has not answered, in order. */
  tasks: Task[] = [];
  /** Whether it owes the end of a batch, and when that was sent, if it has several tasks. */
  isBusy: boolean = false;
  batchSince: number | undefined = undefined;
  deadline: Deadline | undefined = undefined;
  /** Whether its script has called `serve`. */
  ready: boolean = false;
  /** Whether a task has counted on its start. One that was let down may be stuck. */
  wasAwaited: boolean = false;
  /** Set by `reboot()`: it takes no further task. */
  outdated: boolean = false;
  readonly #worker: WorkerLike;
  readonly #events: ThreadEvents;
  #claims: TaskClaims | undefined;
  #answered = 0;
  #hasOnStop = false;
  #probeTimer: ReturnType<typeof setInterval> | undefined;
  /** Set once it is told to stop. Ends the wait for its answer. */
  #endStop: ((failure?: Thrown) => void) | undefined;

  constructor(worker: WorkerLike, events: ThreadEvents) {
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
    const hasExited = exitProbeFor(worker);
    if (hasExited === undefined) return;
    this.#probeTimer = setInterval(() => {
      if (hasExited()) this.#die(new Error("The worker exited before it called serve"), true);
    }, PROBE_INTERVAL);
  }

  /** Sends tasks with these inputs. If they cannot be sent, they are rejected and this is false. */
  send(tasks: Task[], inputs: unknown[]): boolean {
    const message = [TASKS, inputs] as unknown[];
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

  /** Removes and returns the tasks of a batch that it has not started, and now never will. */
  recall(): Task[] {
    const started = this.batchSince === undefined ? undefined : this.#claims?.recall();
    if (started === undefined) return [];
    this.batchSince = undefined;
    return this.tasks.splice(started - this.#answered);
  }

  /**
   * Resolves when the thread is gone, where the runtime tells. An orderly stop first lets it run
   * `onStop` and finish its output, and rejects with what that throws.
   */
  async stop(isOrderly: boolean): Promise<void> {
    clearInterval(this.#probeTimer);
    this.deadline?.cancel();
    let deadline: Deadline | undefined;
    const answer = new Promise<Thrown | undefined>((resolve) => this.#endStop = resolve);
    let failure: Thrown | undefined;
    try {
      if (isOrderly) {
        deadline = new Deadline(
          this.#hasOnStop ? ON_STOP_TIMEOUT : GRACE_PERIOD,
          () => this.stopNow(),
        );
        // One that is loading gets time for that, since terminating it then can crash Node 26.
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
      // The rest of its script has run by the time that it answers.
      if (kind === READY) this.#worker.postMessage([STOP]);
    } else if (kind === READY && !this.ready) {
      clearInterval(this.#probeTimer);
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
    this.deadline?.cancel();
    this.isBusy = false;
    this.batchSince = undefined;
    this.#events.onDone(this, this.#answered, elapsed);
  }

  #die(error: unknown, hasExited: boolean): void {
    if (this.#endStop === undefined) this.#events.onDeath(this, error, hasExited);
    else this.#endStop(hasExited ? undefined : { value: error });
  }
}
