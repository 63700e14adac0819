// A client for pbci, for browsers and Node. It reconnects, resumes, and knows what is stale.
// Copy this one file. It is part of pbci, under the BSD 3-Clause licence.
//
//   const client = new Client("ws://127.0.0.1:8765");
//   setInterval(() => autopilot.engage(client.state() === "high"), 100);
//
// Node before version 22 has no WebSocket. There, install the package ws and first run:
//   globalThis.WebSocket = (await import("ws")).default;

const PROTOCOL = 1;
const RETRY_SECONDS = 0.5;
const PATIENCE_SECONDS = 5; // for a connection to open, and for each next message
const WATCHDOG_SECONDS = 0.1;

// Unlike performance.now(), this clock runs while the machine sleeps.
const now = () => Date.now() / 1000;

export class Client {
  #address;
  #options;
  #named;
  #watchdog;
  #socket = null;
  #hello = null; // of the present connection
  #clockOffset = 0; // this machine's clock minus the service's
  #lastNews = 0; // when the last message came in time, or the last attempt began or ended
  #problem = null;
  #operators = new Map();
  #scores = new Map(); // for each operator: the newest `score`, current `from` and `until`
  #requests = new Map();
  #nextId = 1;

  /**
   * Connects at once, and keeps trying until `close()`.
   *
   * @param {string} [url] The service's address, as ws, wss, http or https.
   * @param {object} [options]
   * @param {string} [options.operator] Ids, with commas. By default, all.
   * @param {string[]} [options.topics] What `onMessage` gets besides hello, error, gap and stale.
   * @param {number} [options.rate] The most scores a second.
   * @param {string} [options.token]
   * @param {number} [options.maxAge] Seconds until a score is stale: 2, and more at slow rates.
   * @param {(message: object) => void} [options.onMessage] Gets history too, so act on `state()`.
   * @param {(problem: string) => void} [options.onDisconnect] Called after each failed attempt too.
   */
  constructor(url = "ws://127.0.0.1:8765", options = {}) {
    if (typeof WebSocket === "undefined") {
      throw new Error('There is no WebSocket here. Use Node 22 or later, or set globalThis.WebSocket to that of the package "ws".');
    }
    const { operator, rate, token, topics = ["score", "state"] } = options;
    this.#options = { ...options, topics: [topics].flat() };
    this.#named = (operator ?? "").split(",").map((id) => id.trim()).filter(Boolean);
    this.#address = streamAddress(String(url));
    const asked = [...new Set([...this.#options.topics, "score", "state", "operators", "heartbeat"])];
    for (const [key, value] of Object.entries({ topics: asked.join(), operator, rate, token })) {
      if (value != null) this.#address.searchParams.set(key, value);
    }
    this.#connect();
    this.#watchdog = setInterval(() => this.#watch(), 1000 * WATCHDOG_SECONDS);
  }

  get connected() {
    return this.#hello !== null;
  }

  /** The newest score, or null if it is stale. Its workload may itself be null. */
  current(operator = this.#only()) {
    const newest = this.#scores.get(operator);
    return newest && newest.from <= now() && now() < newest.until ? newest.score : null;
  }

  /** "low", "high", or "unknown", which it also is when the newest score is stale. */
  state(operator) {
    return this.current(operator)?.state ?? "unknown";
  }

  /** The model's: "usable", "weak" or "unverified". Null without a model or a connection. */
  verdict(operator) {
    return this.#summary(operator)?.verdict ?? null;
  }

  /** How well this sitting's scores matched `was` markers. Null without a connection. */
  agreement(operator) {
    return this.#summary(operator)?.agreement ?? null;
  }

  /**
   * Adds a marker, now or at `time`: Unix seconds on the service's clock. Resolves to its stamp.
   * Rejects without a connection, since a marker is never saved up to be sent later.
   */
  mark(text, { operator, time } = {}) {
    return new Promise((resolve, reject) => {
      if (!this.connected) throw this.#noAnswer();
      const id = this.#nextId++;
      this.#socket.send(JSON.stringify({ type: "marker", text, operator, time, id }));
      this.#requests.set(id, { resolve, reject });
    });
  }

  close() {
    clearInterval(this.#watchdog);
    this.#options = { ...this.#options, onMessage: null };
    this.#drop();
  }

  #only() {
    const ids = this.#named.length ? this.#named : [...this.#operators.keys()];
    if (ids.length > 1) throw new Error(`There are several operators: ${ids.join(", ")}. Name one.`);
    return ids[0];
  }

  #summary(operator = this.#only()) {
    return this.connected ? this.#operators.get(operator) : null;
  }

  #noAnswer() {
    return new Error(`No answer from ${this.#address.host}. Check that the service is running.`);
  }

  #connect() {
    this.#lastNews = now();
    const socket = (this.#socket = new WebSocket(this.#address.href));
    socket.onmessage = ({ data }) => socket === this.#socket && this.#receive(JSON.parse(data));
    // A browser does not say why a connection failed.
    const problem = "Check that the service is running, the token, and for a page --allow-origin.";
    socket.onerror = socket.onclose = () => socket === this.#socket && this.#lose(problem);
  }

  #watch() {
    const waited = Math.abs(now() - this.#lastNews);
    if (!this.#socket && waited >= RETRY_SECONDS) this.#connect();
    // A pulled cable closes no socket. A new connection also cures a backlog, or a clock that was set.
    else if (this.#socket && waited > PATIENCE_SECONDS) this.#lose("The service is silent.");
    for (const [operator, newest] of this.#scores) {
      if (!newest.isReported && !this.current(operator)) {
        newest.isReported = true;
        this.#options.onMessage?.({ type: "stale", operator });
      }
    }
  }

  #drop() {
    const socket = this.#socket;
    this.#socket = this.#hello = null;
    this.#lastNews = now();
    socket?.close();
    for (const newest of this.#scores.values()) newest.until = -Infinity;
    for (const { reject } of this.#requests.values()) reject(this.#noAnswer());
    this.#requests.clear();
  }

  #lose(cause) {
    this.#drop();
    const problem = `No connection to pbci at ${this.#address.host}. ${cause}`;
    if (this.#options.onDisconnect) this.#options.onDisconnect(problem);
    else if (problem !== this.#problem) console.warn(problem);
    this.#problem = problem;
  }

  #receive(message) {
    const { type } = message;
    if (!this.#hello && type === "error") {
      this.#lose(message.message);
      return this.#options.onMessage?.(message);
    }
    if (type === "hello") {
      if (message.protocol !== PROTOCOL) return this.#lose(`It speaks protocol ${message.protocol}. Get its pbci.mjs.`);
      [this.#hello, this.#problem, this.#clockOffset] = [message, null, now() - message.time];
      if (!this.#address.searchParams.has("since")) this.#address.searchParams.set("since", message.seq);
    }
    const age = Math.max(0, now() - this.#clockOffset - message.time);
    if (age < PATIENCE_SECONDS) this.#lastNews = now();
    if (type === "hello" || type === "operators") {
      this.#operators = new Map(message.operators.map((each) => [each.id, each]));
    } else if ("seq" in message) {
      this.#address.searchParams.set("since", message.seq);
      if (message.seq > this.#hello.seq) this.#note(message, age); // the rest is history
    }
    const request = this.#requests.get(message.id);
    if (request) {
      this.#requests.delete(message.id);
      if (type === "ack") request.resolve(message.lsl_time);
      else request.reject(new Error(message.message));
    } else if (["hello", "error", "gap", ...this.#options.topics].includes(type)) {
      this.#options.onMessage?.(message);
    }
  }

  #note(message, age) {
    const { type, operator, state, workload, reason } = message;
    const newest = this.#scores.get(operator);
    if (type === "score") {
      const { rate, maxAge } = this.#options;
      const interval = 1 / (rate ?? Infinity) + 1 / (this.#operators.get(operator)?.update_rate ?? Infinity);
      const left = (maxAge ?? Math.max(2, 1.5 + interval)) - age;
      const isReported = left <= 0 && newest?.isReported;
      this.#scores.set(operator, { score: message, from: now(), until: now() + left, isReported });
    } else if (type === "state" && newest) {
      // At a reduced rate, a change comes before the next score that shows it.
      const sustained = workload === null ? null : newest.score.sustained;
      newest.score = { ...newest.score, state, workload, reason, sustained };
    }
  }
}

function streamAddress(url) {
  const [, scheme = "ws", rest] = url.match(/^(?:(\w+):\/\/)?([^?#]+)$/) ?? [];
  if (!rest || !/^(ws|http)s?$/i.test(scheme)) {
    throw new Error("That is not the address of a service. Write it like ws://127.0.0.1:8765, and give the token and the subscription as options.");
  }
  return new URL(`${scheme.replace(/http/i, "ws")}://${rest.replace(/(\/v1\/stream)?\/*$/, "")}/v1/stream`);
}
