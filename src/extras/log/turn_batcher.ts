import { setBackgroundTimeout, type Timer } from "../../common/timer.ts";
import { EndOfTurnCall } from "./end_of_turn.ts";
import { addExitListener } from "./exit_hooks.ts";
import { isExiting, type LogProcess } from "./runtime.ts";

/**
 * For `flushOn: "turn"`: sends at the end of each turn, and knows when lines may not wait for it.
 */
export class TurnBatcher {
  readonly #sendLater: EndOfTurnCall;
  readonly #removeHooks: () => void;
  readonly #loopProbe: Timer | undefined;
  #mayEndInThisTurn: boolean = false;
  /** Scheduling a send after `beforeExit` would restart the event loop, and fire it again. */
  #isPastLastTurn: boolean;

  constructor(process: LogProcess, send: () => void) {
    const sendLater = this.#sendLater = new EndOfTurnCall(() => {
      this.#mayEndInThisTurn = false;
      send();
    });
    // An `exit` listener added now would never be called.
    this.#isPastLastTurn = isExiting(process);
    // This may be inside a `beforeExit` handler, so send at the next tick instead, until a
    // background timer shows that the loop is still running.
    if (process.listenerCount("beforeExit") > 0) {
      sendLater.nextTick = process.nextTick.bind(process);
      this.#loopProbe = setBackgroundTimeout(() => sendLater.nextTick = undefined, 0);
    }
    this.#removeHooks = addExitListener(process, {
      onPossibleEnd: () => {
        this.#mayEndInThisTurn = true;
        if (!this.#isPastLastTurn) sendLater.schedule();
        send();
      },
      onLastTurn: () => {
        this.#isPastLastTurn = true;
        sendLater.cancel();
        send();
      },
    });
  }

  /** Schedules a send. Returns false if the caller must send at once instead. */
  trySendLater(): boolean {
    if (this.#mayEndInThisTurn || this.#isPastLastTurn) return false;
    this.#sendLater.schedule();
    return true;
  }

  stop(): void {
    this.#isPastLastTurn = true;
    this.#sendLater.cancel();
    clearTimeout(this.#loopProbe);
    this.#removeHooks();
  }
}
