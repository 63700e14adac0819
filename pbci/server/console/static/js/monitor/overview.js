// Every operator at a glance.

import { path } from "../api.js";
import { every, fill, h, setText } from "../dom.js";
import { gauge } from "./gauge.js";
import { live } from "../live.js";
import { trace } from "./trace.js";
import { percent, scoredBy } from "../words.js";

function tile(feed, signal) {
  const [dial, line, facts] = [gauge(), trace(feed, signal, { bare: true }), h("p.fine")];
  const [{ id }, title] = [feed.about, h("h3")];
  every(0.25, signal, () => {
    const { stream, seat, verdict, agreement, sitting } = feed.about;
    const standing = agreement?.status === "contradicted" ? "contradicted" : verdict;
    const quality = `Quality ${percent(feed.current.quality)}`;
    dial.show(feed.current, feed.about);
    setText(title, sitting?.participant ? `${id}: ${sitting.participant}` : id);
    line.draw();
    setText(facts, [quality, standing && `${standing} model`, verdict && sitting && scoredBy(feed.about).join(", "), stream?.simulated && "simulated", seat].filter(Boolean).join(" · "));
  });
  return h("a.card", { href: path`#/monitor/${id}` }, title, dial.element, line.element, facts);
}

export function overview(signal) {
  const element = h("div");
  let [shown, tiles] = [[], new AbortController()];
  every(0.25, signal, () => {
    const feeds = [...live.feeds.values()];
    if (shown.length && shown.length === feeds.length && shown.every((feed, index) => feed === feeds[index])) return;
    tiles.abort();
    [shown, tiles] = [feeds, new AbortController()];
    element.className = feeds.length ? "overview" : "empty";
    if (feeds.length) fill(element, feeds.map((feed) => tile(feed, AbortSignal.any([signal, tiles.signal]))));
    else setText(element, "There are no operators yet. They appear here as they are added.");
  });
  return element;
}
