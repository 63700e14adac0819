// Automation that follows an operator's state, with nothing but the public client.

import { follow } from "../api.js";

export class Assistant {
  #client;

  /** It listens until `signal` is aborted. */
  constructor(operator, signal) {
    this.#client = follow({ operator }, signal);
  }

  /** `low`, `high` or `unknown`, with the reason for that. An old score is never acted on. */
  get operator() {
    const { state, reason } = this.#client.current() ?? { state: "unknown", reason: this.#client.connected ? "stale" : "disconnected" };
    return { state, reason };
  }

  /** Work goes back only to an operator who is known to be at ease: `unknown` is not `low`. */
  get isHelping() {
    return this.#client.state() !== "low";
  }

  /** Into the recording, beside the EEG. The game goes on without a connection. */
  mark(text) {
    this.#client.mark(text).catch(() => {});
  }
}
