// As follow.py, with the JavaScript client. The third argument is the client's file.

import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";

const [url, token, file] = process.argv.slice(2);
globalThis.WebSocket ??= createRequire("/usr/share/nodejs/")("/usr/share/nodejs/ws"); // Debian's node-ws
const { Client } = await import(pathToFileURL(file));

const say = (message) => console.log(JSON.stringify(message));
const client = new Client(url, { topics: ["score", "marker"], token, onMessage: say });
let shown, marked;

setInterval(async () => {
  const score = client.current();
  const view = { type: "view", state: client.state(), workload: score?.workload ?? null, is_current: Boolean(score), connected: client.connected };
  if (JSON.stringify(view) !== JSON.stringify(shown)) say((shown = view));
  if (view.state === "high" && !marked) {
    marked = { type: "marked", time: score.time - 1, verdict: client.verdict(), agreement: client.agreement().status };
    marked.stamp = await client.mark('JavaScript "é" \\ \n \u{1F600}', { time: marked.time });
    await client.mark("in milliseconds", { time: 1000 * score.time }).catch(({ message }) => say({ ...marked, refusal: message }));
  }
}, 20);
