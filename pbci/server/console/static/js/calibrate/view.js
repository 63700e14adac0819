// The experimenter's side of a calibration. The service holds its state; this only shows it.

import { path, peek, request } from "../api.js";
import { attempt, every, fill, h, note, refill, stat } from "../dom.js";
import { live } from "../live.js";
import { reportLink, useModel, verdictTag, watchModels } from "../models.js";
import { chooser } from "./chooser.js";
import { instructions, loadTask } from "./instructions.js";
import { practise, present } from "./presenter.js";
import { progressBar } from "./stage.js";
import * as words from "../words.js";

const ENDED = ["done", "failed", "cancelled"];

export function calibrateView(feed, signal) {
  const { id } = feed.about;
  const card = h("section.card");
  let protocols = null;
  let isOnStage = false;

  async function refresh() {
    if (isOnStage) return;
    protocols ??= await peek("protocols");
    const runs = await peek(path`calibrations?operator=${id}`);
    if (!runs || !protocols) return;
    const last = runs.findLast(({ sitting }) => sitting === feed.about.sitting.id);
    const run = last && last.id !== sessionStorage.dismissed ? last : null;
    const steps = run && (await stepsOf(run));
    if (isOnStage) return;
    if (refill(card, run, () => (run ? showRun(run, steps, actions(run)) : chooser(protocols, begin)))) {
      if (document.activeElement === document.body) card.querySelector(".primary")?.focus({ preventScroll: true });
    }
  }

  const then = (action) => attempt((event) => action(event).finally(refresh));
  const staged = (action) => then(() => {
    isOnStage = true;
    return action().finally(() => (isOnStage = false));
  });
  const begin = then((event) => {
    const { protocol } = Object.fromEntries(new FormData(event.target));
    return request("POST", "calibrations", { operator: id, protocol });
  });
  const actions = (run) => ({
    step: (name) => then(() => request("POST", path`calibrations/${run.id}/${name}`)),
    cancel: then(async () => confirm("Cancel this calibration? No model is made, and it cannot be resumed. Its recording is kept.") && request("POST", path`calibrations/${run.id}/cancel`)),
    start: staged(() => present(run, signal)),
    practise: staged(() => practise(run, signal)),
    dismiss: then(async () => ([sessionStorage.dismissed, protocols] = [run.id, null])),
  });

  const away = note(null, "pbci has stopped, or cannot be reached. Its terminal says where the files are.");
  const element = h("div.calibrate", card, earlierModels(feed, signal), away);
  every(0.3, signal, () => {
    element.classList.toggle("away", !live.connected);
    return live.connected && refresh();
  });
  return element;
}

const isExternal = (run) => run.planned === 0;

async function stepsOf(run) {
  const { protocol } = run;
  if (isExternal(run)) return (await loadTask(protocol.task)).instructions(run);
  return [
    ...(await instructions(protocol.tasks.length ? protocol.tasks : [protocol])),
    run.next?.level === "staircase" && "The first rounds find the pace that suits you. It rises until you make some errors, so errors are expected.",
    `Before the blocks comes a baseline: look at the cross and relax, for ${protocol.baseline_seconds} seconds.`,
    protocol.sparkles && "Sparkles drift over the screen now and then. They need no answer.",
    protocol.rating && "After each block, rate your effort from 1 to 9.",
    ["Keep your eyes open, your jaw loose and your body still. ", h("kbd", "Esc"), " pauses."],
  ];
}

function showRun(run, steps, actions) {
  if (ENDED.includes(run.state)) return outcome(run, actions);
  const cancel = h("button", { onclick: actions.cancel }, "Cancel");
  if (run.state === "fitting") {
    const text = "The participant can relax. Each block is being tested on a model that has not seen it.";
    return [h("h1", "Fitting the model…"), h("p.soft", text), h("progress", { "aria-label": "Fitting" }), h("div.row", cancel)];
  }
  const notes = [
    run.state === "paused" && note("Paused", `${run.message} Finished blocks are kept; one that was cut short is not used.`),
    !run.signal && note("No signal", "Check the headset. The calibration can go on when its signal is back."),
    run.warning && !run.message?.includes(run.warning) && note("Poor signal", run.warning),
  ];
  const list = h("ol.steps", steps.filter(Boolean).map((step) => h("li", step)));
  const controls = (isExternal(run) ? listening : presenting)(run, actions, cancel);
  return [h("h1", run.protocol.title || words.capital(run.protocol.task)), notes, list, controls];
}

function presenting(run, actions, cancel) {
  const { state, finished, planned } = run;
  const isElsewhere = state !== "paused" && (state !== "ready" || finished.length > 0);
  const buttons = isElsewhere
    ? [h("span", "The task is running in another window."), h("button", { onclick: actions.step("pause") }, "Pause")]
    : [
        h("button.primary", { onclick: actions.start, disabled: !run.signal || Boolean(run.warning) }, state === "paused" ? "Resume" : "Start"),
        run.practice.length > 0 && h("button", { onclick: actions.practise }, "Practise first"),
        run.can_finish && h("button", { onclick: actions.step("finish") }, "Fit with the blocks so far"),
      ];
  return [
    h("div", progressBar(finished.length, planned), h("p.fine", `${finished.length} of ${planned} blocks done`)),
    h("div.row", buttons, h("span.grow"), cancel),
  ];
}

function listening(run, actions, cancel) {
  const counts = { baseline: 0, ...run.counts };
  const mapped = Object.entries(run.protocol.markers).map(([level, markers]) => `${level} is ${markers}`);
  return [
    run.state === "listening" && run.message && note(null, run.message),
    h("p", h("b", "Last marker heard: "), run.last_marker?.split("`").map((part, index) => (index % 2 ? h("code", part) : part)) ?? "none yet."),
    h("p.fine", "A block counts once it has ended, if it held several seconds of good signal."),
    mapped.length > 0 && h("p", `In this protocol, ${mapped.join("; ")}.`),
    h("div.stats", stat(run.level ?? "–", "Under way"), Object.entries(counts).map(([level, blocks]) => stat(blocks, words.capital(level)))),
    h("div.row", h("button.primary", { onclick: actions.step("finish"), disabled: !run.can_finish }, "Finish and fit"), h("span.grow"), cancel),
  ];
}

function outcome({ state, message, model, operator, protocol, recordings }, actions) {
  const kept = recordings.length > 0 && !message?.includes(recordings[0]) && h("p.fine", "Recorded to ", recordings.map((file) => [h("code", file), " "]));
  if (state !== "done") {
    return [
      h("h1", state === "failed" ? "No model could be made" : "The calibration was cancelled"),
      message && note(null, message),
      kept,
      h("div.row", h("button.primary", { onclick: actions.dismiss }, "Calibrate again")),
    ];
  }
  const figures = [
    model.expected_accuracy !== null && stat(words.figure(model.expected_accuracy), "Accuracy to expect next"),
    model.accuracy !== null && stat(words.figure(model.accuracy), "Held-out accuracy; chance is 0.50"),
    model.interval && stat(model.interval.map(words.figure).join("–"), "95 % interval"),
    stat(model.blocks, "Blocks"),
  ];
  const useAnyway = h("button.small", { onclick: attempt(() => useModel(operator, model.id)) }, "Use the new one anyway");
  return [
    h("div", h("h2", "Verdict"), h(model.verdict === "usable" ? "h1.verdict.usable" : "h1.verdict", words.capital(model.verdict))),
    h("div.stats", figures),
    h("p", `Its boundary separates ${words.contrast(model)}. `, model.advice),
    model.caution && note(null, model.caution),
    model.pairs.length > 1 && h("p.fine", model.pairs.map((pair) => [words.accuracy(pair, `${words.capital(pair.levels[1])} against ${pair.levels[0]}:`), h("br")])),
    model.behaviour && (model.behaviour.gave_up ? note(null, model.behaviour.finding) : h("p", model.behaviour.finding)),
    [...new Set([...model.warnings, ...protocol.warnings])].map((warning) => note(null, warning)),
    !model.active && message && note(null, [h("span.grow", message), useAnyway], ".row"),
    h("div", model.active && h("p.fine", "The model has been saved and put to use."), kept),
    h(
      "div.row",
      h("a.button.primary", { href: path`#/monitor/${operator}` }, "Go to the monitor"),
      reportLink("a.button", operator, model, "Open the report"),
      h("a.button", { href: path`#/adaptive/${operator}` }, "Try adaptive automation"),
      h("span.grow"),
      h("button", { onclick: actions.dismiss }, "Calibrate again"),
    ),
  ];
}

function earlierModels(feed, signal) {
  const { id } = feed.about;
  const list = h("div.models");
  const entry = (model) =>
    h(
      "div",
      h("h3", words.modelName(model)),
      h("p.fine", `${model.pipeline} · ${words.dateAndTime(model.created)}`, feed.about.sitting.participant && !model.participant && " · names no participant", h("br"), words.accuracy(model)),
      h(
        "div.row",
        verdictTag(model),
        h("span.grow"),
        reportLink("a.button.small", id, model),
        h("button.small", { disabled: model.active, onclick: attempt(() => useModel(id, model.id)) }, model.active ? "In use" : "Use"),
      ),
    );
  watchModels(feed, signal, (models) => {
    fill(list, models.length ? models.map(entry) : h("p.soft", "None yet. Each calibration adds one here."));
  });
  return h("section.card", h("h2", "Models"), list);
}
