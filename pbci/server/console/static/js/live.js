// The state from /v1/stream: the operators, and their recent scores, markers and errors.

import { follow, path, peek, request } from "./api.js";
import { every } from "./dom.js";

export const HISTORY_SECONDS = 1800;
const STALE_AFTER_SECONDS = 2;
const MOST_MARKERS = 2000;
const MOST_ERRORS = 20;
let client;

/** The page's own clock, in seconds. Unlike performance.now(), it runs while the machine sleeps. */
export const now = () => Date.now() / 1000;

/** Rows are scores, each with its time of arrival `x`. */
class Feed {
  rows = [];
  markers = [];
  errors = []; // the newest few, each with `x` and its `message`
  notice = null; // what a restart did to the sitting
  #newest = null;

  /** Another sitting starts with nothing. Only a restart with no participant keeps the trace. */
  update(about, { type, time, gateway }) {
    const [before, after] = [this.about?.sitting, about.sitting];
    const isAnother = before?.id !== after?.id;
    if (isAnother && (type !== "hello" || before?.participant || after?.participant)) {
      Object.assign(this, { rows: [], markers: [], errors: [], notice: null });
    }
    this.about = about;
    if (!gateway && (isAnother || type === "hello")) this.#catchUp(now() - time);
    return this;
  }

  /** Adds what the sitting held before this page saw it. `lead` is of our clock over the service's. */
  async #catchUp(lead) {
    const sitting = await peek(path`operators/${this.about.id}/sitting?history=true`);
    if (!sitting || sitting.id !== this.about.sitting?.id) return;
    const before = (items, known) => items.map((item) => ({ ...item, x: item.time + lead })).filter(({ x }) => x < (known[0]?.x ?? Infinity) - 0.5);
    this.rows = [...before(sitting.scores, this.rows), ...this.rows];
    this.markers = [...before(sitting.markers, this.markers), ...this.markers];
    this.notice = sitting.notice;
  }

  get staleAfter() {
    return STALE_AFTER_SECONDS + 1 / (this.about.update_rate ?? 10);
  }

  /** The newest score if it is still current; else a withheld one that says why. */
  get current() {
    if (this.#newest && client.current(this.about.id)) return this.#newest;
    return this.#withheld(!live.connected ? "disconnected" : this.#newest ? "stale" : "waiting");
  }

  get hasSignal() {
    return this.current.quality !== null && this.current.reason !== "no_signal";
  }

  addScore(score) {
    const last = this.#newest;
    if (last && now() - last.x > this.staleAfter) this.#add(this.#withheld("stale")); // a hidden page's timers lag
    this.#add((this.#newest = { ...score, x: now() }));
  }

  addMarker({ t, text }) {
    const age = Math.max(0, (this.#newest?.t ?? t) - t);
    this.markers.push({ x: now() - age, t, text });
    if (this.markers.length > MOST_MARKERS) this.markers.shift();
  }

  addError({ message }) {
    this.errors = [...this.errors, { x: now(), message }].slice(-MOST_ERRORS);
  }

  recordIfStale() {
    const current = this.current;
    if (this.#newest && current !== this.#newest) this.#add(current);
  }

  #withheld(reason) {
    return { x: now(), workload: null, state: "unknown", quality: null, latency_ms: null, reason };
  }

  #add(row) {
    if (row.x < this.rows.at(-1)?.x) this.rows = []; // the clock was set back
    this.rows.push(row);
    if (this.rows[0].x < row.x - HISTORY_SECONDS - 60) {
      this.rows = this.rows.filter(({ x }) => x >= row.x - HISTORY_SECONDS);
    }
  }
}

export const live = {
  connected: false,
  hasHello: false,
  gateway: false,
  refusal: null, // why the service turns this page away
  feeds: new Map(),
};

export const sendMarker = (feed, text) => request("POST", path`operators/${feed.about.id}/markers`, { text });

export function connect(onChange, onError) {
  let historyEnds = 0;

  function receive(message) {
    if (message.type === "hello") historyEnds = message.seq;
    if (message.type === "hello" || message.type === "operators") {
      const feeds = message.operators.map((about) => [about.id, (live.feeds.get(about.id) ?? new Feed()).update(about, message)]);
      const gateway = Boolean(message.gateway);
      Object.assign(live, { connected: true, hasHello: true, refusal: null, gateway, feeds: new Map(feeds) });
      onChange();
    }
    if (message.seq <= historyEnds) return; // rows are placed by their arrival
    const feed = live.feeds.get(message.operator);
    if (message.type === "score") feed?.addScore(message);
    if (message.type === "marker") feed?.addMarker(message);
    if (message.type === "error") {
      feed?.addError(message);
      onError(message);
    }
  }

  async function lose() {
    live.connected = false;
    recordStale();
    onChange();
    // A browser does not say why a WebSocket was refused; a plain request does.
    const error = await request("GET", "operators").then(() => null, (reason) => reason);
    live.refusal = !live.connected && [401, 403].includes(error?.status) ? error.message : null;
    onChange();
  }

  const recordStale = () => live.feeds.forEach((feed) => feed.recordIfStale());
  client = follow({ topics: ["score", "marker", "operators"], onMessage: receive, onDisconnect: lose });
  every(0.5, new AbortController().signal, recordStale);
}
