// The monitor's cards for the signal's quality, its features, and markers.

import { attempt, every, fill, h, refill, setText, stat, svg } from "../dom.js";
import { live, sendMarker } from "../live.js";
import * as words from "../words.js";

const ARTIFACTS = { blink: "Blinks", muscle: "Muscle", movement: "Movement" };
const SPARK_POINTS = 60;

export function qualityCard(feed, signal, fresh) {
  const [stats, faults] = [h("div.stats"), h("p")];
  const bars = Object.keys(ARTIFACTS).map(() => h("i"));
  every(0.5, signal, () => {
    const [{ quality, latency_ms: latency }, details] = [feed.current, fresh("quality")];
    const statuses = details?.channels ?? {};
    const found = words.faultsAmong(statuses).map(([status, labels]) => {
      return `${words.explain(words.FAULTS, status)[0]}: ${words.listed(labels, 5)}.`;
    });
    fill(stats, stat(words.percent(quality), "Quality"), stat(latency == null ? "–" : `${latency.toFixed(1)} ms`, "Latency"));
    setText(faults, !details ? "" : found.join(" ") || "Every electrode is good.");
    Object.keys(ARTIFACTS).forEach((name, index) => (bars[index].style.width = `${100 * (details?.[name] ?? 0)}%`));
  });
  const meters = Object.values(ARTIFACTS).map((label, index) => [h("span", label), h("div.meter", bars[index])]);
  return h("section.card", h("h2", "Signal"), stats, faults, h("div.meters.foot", meters));
}

function sparkline(values) {
  const known = values.filter((value) => value !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const steps = values.map((value, index) => {
    if (value === null) return "";
    const point = `${SPARK_POINTS - values.length + index} ${1 - (value - low) / (high - low || 1)}`;
    return values[index - 1] == null ? `M${point}` : `L${point}`;
  });
  const attributes = { viewBox: `0 0 ${SPARK_POINTS} 1`, preserveAspectRatio: "none", "aria-hidden": "true" };
  return svg("svg", attributes, svg("path", { d: steps.join("") }));
}

export function featuresCard(signal, fresh) {
  const list = h("div.features", { tabindex: 0, role: "group", "aria-label": "Features" });
  const histories = new Map();
  every(0.5, signal, () => {
    const features = fresh("features")?.features ?? {};
    for (const [name, value] of Object.entries(features)) {
      if (value !== null && !histories.has(name)) histories.set(name, []);
    }
    const rows = [...histories].map(([name, values]) => {
      const value = features[name] ?? null;
      if (values.push(value) > SPARK_POINTS) values.shift();
      const text = value === null ? "–" : Math.abs(value) >= 100 ? value.toFixed(0) : value.toFixed(2);
      return [h("span", { title: name }, words.featureName(name)), sparkline(values), h("b", text)];
    });
    fill(list, rows.length ? rows : h("p.soft", "None yet."));
  });
  return h("section.card", h("h2", "Features"), list);
}

export function markersCard(feed, signal) {
  const list = h("div.markers", { tabindex: 0, role: "group", "aria-label": "Markers" });
  every(0.25, signal, () => {
    const recent = feed.markers.slice(-50).reverse();
    refill(list, recent, () => {
      if (!recent.length) return h("p.soft", "None yet.");
      return recent.map(({ x, text }) => [h("span.soft", words.clockTime(x)), h("span", text)]);
    });
  });
  const input = h("input.grow", { type: "text", required: true, placeholder: "A marker's own text", "aria-label": "Marker" });
  const onsubmit = attempt(async () => {
    await sendMarker(feed, input.value);
    input.value = "";
  });
  const form = !live.gateway && h("form.row", { onsubmit }, input, h("button", "Mark"));
  return h("section.card", h("h2", "Markers"), h("div.fill", list), form);
}
