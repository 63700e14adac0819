// The score as a dial, a number and a word.

import { h, setText, svg } from "../dom.js";
import { REASONS, doubt, explain } from "../words.js";

const STATES = { low: "▼ Low", high: "▲ High", unknown: "Undecided" };
const SWEEP = (220 * Math.PI) / 180;

function point(share, radius) {
  const angle = (share - 0.5) * SWEEP;
  return [100 + radius * Math.sin(angle), 104 - radius * Math.cos(angle)];
}

export function gauge() {
  const d = `M${point(0, 86)} A86 86 0 1 1 ${point(1, 86)}`;
  const arc = svg("path.arc", { d, pathLength: 1 });
  const tick = svg("line", { x1: 100, x2: 100, y1: 2, y2: 7 });
  const value = svg("text.value", { x: 100, y: 119 });
  const ends = [0, 1].map((end) => svg("text", { x: point(end, 86)[0] + 4 - 8 * end, y: 154 }, end));
  const dial = svg(
    "svg",
    { viewBox: "0 0 200 157", role: "meter", "aria-label": "Workload", "aria-valuemin": 0, "aria-valuemax": 1 },
    svg("path", { d }), arc, tick, ends, value,
  );
  const [state, why] = [h("div.state", { role: "status" }), h("div.why")];
  const warning = h("div.doubt");
  const element = h("div.gauge", dial, state, why, warning);

  function show(score, about) {
    const threshold = about.thresholds?.threshold ?? 0.5;
    setText(warning, doubt(about));
    const { workload, reason, classes } = score;
    const [title, text] = reason ? explain(REASONS, reason) : [STATES[score.state], ""];
    element.dataset.state = reason ? "unknown" : score.state;
    arc.style.visibility = workload === null ? "hidden" : "";
    arc.style.strokeDasharray = `${workload ?? 0} 2`;
    tick.setAttribute("transform", `rotate(${((threshold - 0.5) * SWEEP * 180) / Math.PI} 100 104)`);
    dial.ariaValueNow = workload;
    value.classList.toggle("none", workload === null);
    setText(value, workload?.toFixed(2) ?? "–");
    setText(state, title);
    setText(why, text || Object.entries(classes ?? {}).map(([name, p]) => `${name} ${p.toFixed(2)}`).join(" · "));
  }
  return { element, show };
}
