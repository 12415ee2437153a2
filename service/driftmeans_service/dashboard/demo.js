// The demo: this page posts batches to a stream with the default config, as any client would.

import { ApiError, request, streamPath } from "./api.js";
import { demoBatch } from "./demo-data.js";
import { sleep } from "./pacing.js";

export const DEMO_STREAM = "dashboard-demo";
const PATH = streamPath(DEMO_STREAM);
const STEP_MS = 250;
/** So many steps go without a pause, to give the trails a start. */
const HEAD_START = 12;

export class Demo {
  isRunning = false;
  /** What went wrong, in words, or null. */
  error = null;
  #onChange;
  /** Settles once no batch is on its way. */
  #playing = null;

  constructor(onChange) {
    this.#onChange = onChange;
  }

  /** Goes on from where the stream is, and calls `onReady` once that exists. */
  start(onReady) {
    if (this.isRunning) return;
    this.isRunning = true;
    this.#playing ??= this.#attempt("The demo stopped", () => this.#play(onReady)).finally(() => {
      this.#playing = null;
      this.stop();
    });
    this.#onChange();
  }

  stop() {
    this.isRunning = false;
    this.#onChange();
  }

  /** Resolves to whether the stream is gone. */
  async delete() {
    this.stop();
    await this.#playing; // a batch that came after the deletion would make the stream again
    await this.#attempt("The demo was not deleted", () => request("DELETE", PATH));
    this.#onChange();
    return this.error === null;
  }

  async #play(onReady) {
    let { time } = await request("PUT", PATH, {});
    onReady?.();
    while (this.isRunning) {
      const pause = sleep(time < HEAD_START ? 0 : STEP_MS);
      ({ time } = await request("POST", `${PATH}/batches`, demoBatch(time ?? 0)));
      await pause;
    }
  }

  async #attempt(failure, work) {
    this.error = null;
    try {
      await work();
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      this.error = `${failure}: ${error.message}.`;
    }
  }
}
