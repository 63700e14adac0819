// The frame around the views: steps, operator, connection. Addresses are #/VIEW/OPERATOR.

import { adaptiveView } from "./adaptive/view.js";
import { path } from "./api.js";
import { calibrateView } from "./calibrate/view.js";
import { checkView } from "./check.js";
import { fill, h, note, refill, setText, toast } from "./dom.js";
import { connect, live } from "./live.js";
import { monitorView } from "./monitor/view.js";
import { overview } from "./monitor/overview.js";
import { signalView } from "./signal/view.js";
import { simulationBar } from "./simulation.js";
import { sittingBar } from "./sitting/bar.js";
import { participantsView } from "./sitting/participants.js";
import { switchTheme } from "./theme.js";

const STEPS = {
  signal: ["Signal check", signalView],
  calibrate: ["Calibrate", calibrateView],
  check: ["Model check", checkView],
  monitor: ["Monitor", monitorView],
};
const VIEWS = { ...STEPS, adaptive: ["Adaptive automation", adaptiveView], participants: ["Participants", participantsView] };
const find = (selector) => document.querySelector(selector);
const problemNote = h("div");
let open = { key: null, leaving: new AbortController() };

/** The step and operator to show. No operator: all of them. */
function currentRoute() {
  const [, wanted, encoded = ""] = location.hash.split("/");
  const ids = [...live.feeds.keys()];
  const id = ids.find((each) => encodeURIComponent(each) === encoded) ?? (ids.length === 1 ? ids[0] : null);
  if (id === null || live.gateway) return { step: "monitor", id };
  if (Object.hasOwn(VIEWS, wanted ?? "")) return { step: wanted, id };
  const step = live.feeds.get(id).about.model ? "monitor" : "signal";
  history.replaceState(null, "", path`#/${step}/${id}`);
  return { step, id };
}

function render() {
  const { step, id } = currentRoute();
  const feed = live.feeds.get(id);
  renderHeader(step, id);
  const problem = live.connected && feed?.about.problem;
  problemNote.hidden = !(live.refusal || problem);
  refill(problemNote, [live.refusal, problem], () =>
    live.refusal
      ? note("The service turned this page away", `${live.refusal} If it has a token, add ?token=… to this address.`)
      : note(null, problem),
  );

  const key = JSON.stringify([step, id, live.hasHello, live.gateway, feed?.about.stream?.simulated, feed?.about.sitting?.id]);
  if (!live.hasHello || (key === open.key && feed === open.feed)) return;
  open.leaving.abort();
  open = { key, feed, leaving: new AbortController() };
  const { signal } = open.leaving;
  document.title = `${VIEWS[step][0]} · pbci`;
  fill(find("#notices"), problemNote, feed && sittingBar(feed, step, signal), feed?.about.stream?.simulated && simulationBar(id, signal));
  fill(find("main"), feed ? VIEWS[step][1](feed, signal) : overview(signal));
}

function renderHeader(step, id) {
  const ids = [...live.feeds.keys()];
  const steps = id === null || live.gateway ? [] : Object.keys(STEPS);
  refill(find("nav"), [steps, id, ids.length > 1], () => [
    ids.length > 1 && h("a", { href: "#/all" }, "All operators"),
    steps.map((each, index) =>
      h("a", { href: path`#/${each}/${id}` }, h("small", { "aria-hidden": "true" }, index + 1), STEPS[each][0]),
    ),
  ]);
  for (const link of find("nav").children) {
    link.ariaCurrent = link.hash === (id === null ? "#/all" : path`#/${step}/${id}`) ? "page" : null;
  }
  refill(find("#chooser"), [ids, id === null], () => {
    if (id === null || ids.length === 1) return id !== "default" && h("b", id);
    const onchange = (event) => (location.hash = path`#/${currentRoute().step}/${event.target.value}`);
    return h("select.small", { "aria-label": "Operator", onchange }, ids.map((each) => h("option", each)));
  });
  if (find("#chooser select")) find("#chooser select").value = id;
  setText(find("#connection"), live.connected ? "Connected" : "Not connected; trying again…");
  find("#connection").classList.toggle("on", live.connected);
}

find("#theme").addEventListener("click", switchTheme);
// The second click of a double click would repeat the action, or land on what has taken its place.
addEventListener("click", (event) => {
  if (event.detail < 2 || !event.target.closest("button, .button")) return;
  event.preventDefault();
  event.stopPropagation();
}, { capture: true });
addEventListener("hashchange", render);
fill(find("#notices"), Object.assign(problemNote, { hidden: true }));
connect(render, ({ operator, message }) => toast(operator && live.feeds.size > 1 ? `${operator}: ${message}` : message));
