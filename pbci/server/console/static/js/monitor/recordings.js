// Starts and stops a recording, and lists past ones with their reports.

import { address, path, peek, request } from "../api.js";
import { attempt, every, h, refill, setText } from "../dom.js";
import { live } from "../live.js";
import { dateAndTime, fileSize, stopwatch } from "../words.js";

/** The `card`, and an `indicator` for a part of the page that is always in view. */
export function recordingControls(feed, signal) {
  const operator = path`operators/${feed.about.id}`;
  const name = h("input.grow.small", { type: "text", maxlength: 40, placeholder: "Name", "aria-label": "Recording's name" });
  const toggle = attempt(async () => {
    const [step, body] = status.active ? ["stop"] : ["start", { name: name.value.trim() || null }];
    await request("POST", `${operator}/recording/${step}`, body).finally(refresh);
  });
  const [button, indicator] = [h("button.small"), h("button.small.record", { onclick: toggle })];
  const list = h("div.sittings", { tabindex: 0, role: "group", "aria-label": "Recordings" });
  const making = new Set();
  let [status, sittings, listedFor] = [{}, [], null];

  async function refresh() {
    status = (await peek(`${operator}/recording`)) ?? {};
    const key = JSON.stringify([status.active, status.id]);
    if (key !== listedFor) await reload(key);
    show();
  }

  async function reload(key = listedFor) {
    const found = await peek(`${operator}/recordings`);
    if (found) [sittings, listedFor] = [found, key];
  }

  function show() {
    button.disabled = indicator.disabled = !live.connected || !(status.active || feed.hasSignal);
    name.disabled = Boolean(status.active);
    setText(button, status.active ? "Stop recording" : "Start recording");
    setText(indicator, status.active ? `Stop ${stopwatch(status.seconds)}` : "Record");
    indicator.classList.toggle("on", Boolean(status.active));
    refill(list, [sittings, [...making], status.active], () =>
      sittings.length ? sittings.map(row) : h("p.soft", "None yet. A recording holds the EEG, the markers and the scores."),
    );
  }

  function row({ id, participant, modified, bytes, report }) {
    const route = (format) => operator + path`/recordings/${id}/report.${format}`;
    const make = attempt(async () => {
      making.add(id);
      show();
      try {
        await request("GET", route("csv"), null, signal);
        await reload();
      } catch (error) {
        if (!signal.aborted) throw error;
      } finally {
        making.delete(id);
        show();
      }
    });
    const links = [
      h("a.button.small", { href: address(route("html")), target: "_blank" }, "Open the report"),
      ["html", "csv"].map((format) => {
        const attributes = { href: address(route(format)), download: `${id}.${format}`, title: "Download" };
        return h("a.button.small", attributes, `↓ ${format.toUpperCase()}`);
      }),
    ];
    const pending = h("button.small", { onclick: make, disabled: making.has(id) }, making.has(id) ? "Making the report…" : "Make a report");
    const details = status.active && id === status.id
      ? h("span.tag", "Recording")
      : [h("span.fine", `${dateAndTime(modified)} · ${fileSize(bytes)}`), report ? links : pending];
    return h("div.row", h("span.grow", id, feed.about.sitting?.participant && !participant && h("span.fine", " · names no participant")), details);
  }

  every(1, signal, refresh);
  const card = h("section.card.recordings", h("form.row", { onsubmit: toggle }, h("h2", "Recordings"), name, button), list);
  return { card, indicator };
}
