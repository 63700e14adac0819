// One operator's live score. Through a gateway it has /v1/stream alone, and no controls.

import { follow, path, request } from "../api.js";
import { attempt, every, h, note, refill, setText } from "../dom.js";
import { HISTORY_SECONDS, live, now } from "../live.js";
import { conditionsCard } from "../sitting/conditions.js";
import { FAULTS, NOT_EEG } from "../words.js";
import { featuresCard, markersCard, qualityCard } from "./cards.js";
import { exportCsv } from "./export.js";
import { gauge } from "./gauge.js";
import { learningCard } from "./learning.js";
import { baselineButton, modelCard } from "./model.js";
import { recordingControls } from "./recordings.js";
import { trace } from "./trace.js";

const SPANS = [60, 300, HISTORY_SECONDS];
const FOLLOWED = { workload: "the score", sustained: "sustained" };
const UNFAMILIAR = ["The signal is unlike what the model knows", "Is it this person's model, and is each electrode in its place? Then run the check, or take a baseline."];
const UNFAMILIAR_NOTE_SECONDS = 5; // after the last such score, so that the note does not flicker

export function monitorView(feed, signal) {
  const newest = {};
  const onMessage = (message) => (newest[message.type] = { ...message, x: now() });
  follow({ operator: feed.about.id, topics: ["quality", "features"], rate: 2, onMessage }, signal);
  const fresh = (type) => (feed.hasSignal && now() - newest[type]?.x < feed.staleAfter + 1 ? newest[type] : null);

  const line = trace(feed, signal);
  const span = h("select.small", { "aria-label": "Time shown" }, SPANS.map((value) => h("option", { value }, `${value / 60} min`)));
  every(0.1, signal, () => line.draw(Number(span.value)));
  const download = h("button.small", { onclick: () => exportCsv(feed) }, "Export CSV");
  const recording = !live.gateway && recordingControls(feed, signal);
  const title = h("div.row", h("h2", "Over time"), recording.indicator, span, download);
  return h(
    "div.monitor",
    scoreCard(feed, signal),
    h("section.card.wide", title, unfamiliarNote(feed, signal, fresh), line.element),
    modelCard(feed, signal, modelActions(feed, signal)),
    !live.gateway && learningCard(feed, signal),
    !live.gateway && conditionsCard(feed, signal),
    markersCard(feed, signal),
    recording.card,
    qualityCard(feed, signal, fresh),
    featuresCard(signal, fresh),
  );
}

function scoreCard(feed, signal) {
  const [dial, sustained] = [gauge(), h("b")];
  const options = Object.entries(FOLLOWED).map(([value, text]) => h("option", { value }, `State follows ${text}`));
  const follow = h("select.small", { "aria-label": "State follows", disabled: live.gateway }, options);
  const followed = () => feed.about.follow ?? "workload";
  let shown;
  const change = async () => {
    const chosen = follow.value;
    try {
      // Asked anew, or a change that another client has just made would be undone.
      const { thresholds } = await request("GET", path`operators/${feed.about.id}`);
      await request("PUT", path`operators/${feed.about.id}/thresholds`, { ...thresholds, follow: chosen });
    } catch (error) {
      follow.value = followed();
      throw error;
    }
  };
  follow.addEventListener("change", attempt(change));
  every(0.1, signal, () => {
    dial.show(feed.current, feed.about);
    setText(sustained, feed.current.sustained?.toFixed(2) ?? "–");
    if (shown !== followed()) follow.value = shown = followed();
  });
  const label = h("span", { title: "The workload over the last 20 seconds; the thin line in the trace" }, "Sustained ", sustained);
  return h("section.card", h("h2", "Workload"), dial.element, h("div.row.sustained", label, follow));
}

function unfamiliarNote(feed, signal, fresh) {
  const { id } = feed.about;
  const link = (selector, step, text) => !live.gateway && h(selector, { href: path`#/${step}/${id}` }, text);
  const element = note(null, null, ".row.unfamiliar");
  let seen = -Infinity;
  every(0.25, signal, () => {
    if (feed.current.reason === "unfamiliar") seen = now();
    element.hidden = now() - seen > UNFAMILIAR_NOTE_SECONDS;
    const fault = Object.values(fresh("quality")?.channels ?? {}).find((status) => NOT_EEG.includes(status));
    const [title, text] = FAULTS[fault] ?? UNFAMILIAR;
    refill(element, title, () => [
      h("div.grow", h("b", title), text),
      h("div.row", link("a.button.small", "signal", "See the signal"), !fault && link("a.button.small.primary", "check", "Run the check")),
    ]);
  });
  return element;
}

function modelActions(feed, signal) {
  const { id } = feed.about;
  const [element, baseline] = [h("div.row.foot"), baselineButton(feed, signal)];
  every(0.25, signal, () => {
    const [hasModel, isConfirmed] = [Boolean(feed.about.model), feed.about.agreement?.status === "confirmed"];
    refill(element, [hasModel, isConfirmed], () => {
      if (!hasModel) return h("a.button.primary", { href: path`#/calibrate/${id}` }, "Calibrate");
      return [
        h(isConfirmed ? "a.button.small" : "a.button.small.primary", { href: path`#/check/${id}` }, "Check the model"),
        baseline,
        h("a.fine", { href: path`#/adaptive/${id}` }, "Try adaptive automation"),
      ];
    });
  });
  return element;
}
