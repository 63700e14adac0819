// The service's routes, with the token from the page's own address.

import { Client } from "../clients/pbci.mjs";

const token = new URLSearchParams(location.search).get("token");

/** path`operators/${id}/models`, with each value encoded. */
export const path = (parts, ...values) => String.raw(parts, ...values.map(encodeURIComponent));

/** For links and WebSockets, which cannot carry a header. */
export function address(route, query = {}) {
  const url = new URL(`v1/${route}`, location.href);
  url.search = new URLSearchParams(query);
  if (token) url.searchParams.set("token", token);
  return url;
}

/** A client of /v1/stream, which lasts until `signal` is aborted. */
export function follow(options, signal) {
  const client = new Client(new URL(".", location.href), { token, ...options });
  if (signal?.aborted) client.close();
  signal?.addEventListener("abort", () => client.close());
  return client;
}

/** `signal` takes the place of the usual time limit. */
export async function request(method, route, body, signal = AbortSignal.timeout(40_000)) {
  const headers = { "Content-Type": "application/json" };
  if (token) headers.Authorization = `Bearer ${token}`;
  const options = { method, headers, body: body && JSON.stringify(body), cache: "no-store" };
  const response = await fetch(`v1/${route}`, { ...options, signal }).catch(() => {
    throw new Error("The service does not answer. Check that pbci is still running.");
  });
  const content = await response.json().catch(() => ({}));
  if (response.ok) return content;
  const message = typeof content.detail === "string" ? content.detail : `The service answered ${response.status}.`;
  throw Object.assign(new Error(message), { status: response.status });
}

/** For polling: null while the service is away, which the header already says. */
export const peek = (route) => request("GET", route).catch(() => null);

export function openSocket(route, query, onMessage) {
  const socket = new WebSocket(address(route, query).href.replace(/^http/, "ws"));
  socket.onmessage = (event) => onMessage(JSON.parse(event.data));
  return socket;
}

/** Connects again whenever the socket closes, until aborted. */
export function subscribe(route, query, signal, onMessage) {
  let socket, timer;
  const connect = () => {
    socket = openSocket(route, query, onMessage);
    socket.onclose = () => (timer = setTimeout(connect, 1000));
  };
  connect();
  signal.addEventListener("abort", () => {
    clearTimeout(timer);
    socket.onclose = socket.onmessage = null;
    socket.close();
  });
}
