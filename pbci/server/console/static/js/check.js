// The model check: one to three minutes of the model's own task, with a `was` marker after each block.

import { path, request } from "./api.js";
import { instructions } from "./calibrate/instructions.js";
import { key, pageTime } from "./calibrate/responses.js";
import { onStage, progressBar } from "./calibrate/stage.js";
import { attempt, every, fill, h, note, stat } from "./dom.js";
import { live, now, sendMarker } from "./live.js";
import { saveButton } from "./monitor/learning.js";
import { modelCard } from "./monitor/model.js";
import { setSimulatedLoad, simulatedLoad } from "./simulation.js";
import { capital, figure } from "./words.js";

const CUE_SECONDS = 3;
const LATEST_MARKER_SECONDS = 1; // a `was` counts back from its arrival
const RESULT_TIMEOUT_SECONDS = 5;
const SIMULATED_LOADS = { rest: 0, low: 0.15, medium: 0.55, high: 1 };
const SURE_AT_ONCE = 0.95;
const UNGRADED = { status: "unchecked", blocks: 0 };

/** Sends markers, and waits until the signal has reached them. Gives the agreement as it then is. */
function checkMarkers(feed) {
  const [since, sent] = [now() - 1, []];
  const known = new Set(feed.markers);
  const hasArrived = () => sent.every((text) => count(sent, text) <= count(feed.markers.filter((each) => each.x >= since && !known.has(each)).map((each) => each.text), text));
  const count = (texts, wanted) => texts.filter((text) => text === wanted).length;
  return {
    send: (text) => sendMarker(feed, text).then(() => sent.push(text)),
    async agreement() {
      const deadline = now() + RESULT_TIMEOUT_SECONDS;
      while (!hasArrived() && now() < deadline) await new Promise((resolve) => setTimeout(resolve, 50));
      return hasArrived() ? (await request("GET", path`operators/${feed.about.id}`)).agreement : UNGRADED;
    },
  };
}

/** Two graded blocks are often right, or wrong, by chance. */
const isClear = ({ status, blocks, accuracy }) => status !== "unchecked" && (blocks > 2 || accuracy >= SURE_AT_ONCE);

/** Goes on in pairs until the result is clear. A block that is cut short gets no marker. */
async function play(feed, plan, leaving) {
  const [blocks, texts] = [[...plan.blocks, ...plan.further_blocks], [...plan.markers, ...plan.further_markers]];
  const loadBefore = await simulatedLoad(feed.about.id);
  const simulate = (load) => loadBefore !== null && setSimulatedLoad(feed.about.id, load);
  const markers = checkMarkers(feed);
  let [labelled, planned] = [0, plan.blocks.length];
  await markers.send("check");
  await onStage(leaving, async (stage, stop) => {
    every(0.25, stage.signal, () => feed.hasSignal || stop());
    while (labelled < planned) {
      const block = blocks[labelled];
      await Promise.all([simulate(SIMULATED_LOADS[block.level]), stage.announce(block.cue, null, CUE_SECONDS, progressBar(labelled, planned))]);
      const { stop: end } = await stage.play(block);
      if (pageTime() - end > LATEST_MARKER_SECONDS) return;
      await markers.send(texts[labelled]);
      labelled += 1;
      if (labelled === planned && planned < blocks.length && !isClear(await markers.agreement())) planned += 2;
    }
  }).finally(() => Promise.all([simulate(loadBefore), sendMarker(feed, "end").catch(() => {})]));
  return { labelled, planned, agreement: await markers.agreement() };
}

export function checkView(feed, signal) {
  const { id } = feed.about;
  const card = h("section.card");
  let [protocols, chosen, suggested, outcome, shown] = [null, "", "", null, null];

  const start = (plan) => attempt(async () => {
    const since = now();
    try {
      const played = await play(feed, plan, signal);
      const problems = [...new Set(feed.errors.filter(({ x }) => x >= since).map(({ message }) => message))];
      outcome = { ...played, problems };
    } finally {
      shown = null;
    }
  });

  async function content() {
    if (!feed.about.model) {
      const calibrate = h("a.button.primary", { href: path`#/calibrate/${id}` }, "Calibrate");
      return [h("h1", "No model to check"), h("p.soft", "Choose an earlier model of this person, or make one."), h("div.row", calibrate)];
    }
    try {
      protocols ??= await request("GET", "protocols");
      const plan = await request("GET", path`operators/${id}/check?protocol=${chosen}`);
      if (outcome) return result(feed, outcome, start(plan));
      if (!chosen) suggested = plan.own_task ? `${plan.title} (the model's own)` : `${plan.title} (the default)`;
      const choose = (event) => (chosen = event.target.value);
      return introduction(plan, await instructions(plan.blocks), taskChoice(suggested, protocols, chosen, choose), start(plan));
    } catch (error) {
      const retry = h("button", { onclick: () => ([chosen, shown] = ["", null]) }, "Try again");
      return [h("h1", "Check the model"), note(null, error.message), h("div.row", retry)];
    }
  }

  const noSignal = note("No signal", "Check the headset. The check can start when its signal is back.");
  let model = feed.about.model?.id;
  every(0.25, signal, async () => {
    if (model !== feed.about.model?.id) [model, chosen, outcome] = [feed.about.model?.id, "", null];
    const wanted = JSON.stringify([model, chosen, live.connected]);
    if (wanted !== shown) {
      shown = wanted;
      const focused = card.contains(document.activeElement) && document.activeElement.matches("select") ? "select" : ".primary";
      fill(card, await content(), noSignal);
      if (document.activeElement === document.body) card.querySelector(focused)?.focus({ preventScroll: true });
    }
    noSignal.hidden = feed.hasSignal || feed.current.reason === "waiting";
    for (const button of card.querySelectorAll(".start")) button.disabled = !feed.hasSignal;
  });
  return h("div.calibrate", card, modelCard(feed, signal));
}

function taskChoice(suggested, protocols, chosen, onchange) {
  const playable = protocols.filter(({ seconds }) => seconds);
  const options = playable.map(({ name, title }) => h("option", { value: name, selected: name === chosen }, title));
  return h("label.row", "Task", h("select", { onchange }, h("option", { value: "" }, suggested), options));
}

function introduction({ own_task: isOwn, blocks }, steps, choice, onclick) {
  const seconds = Math.round(blocks.reduce((sum, block) => sum + block.seconds + CUE_SECONDS, 0));
  const purpose = `Start each sitting here. The first two blocks adjust the model to today's signal, and those after them test it. That takes ${seconds} seconds, or up to three minutes of blocks if the result is unclear.`;
  const caution = "The model's own task is the fairest test. If pbci cannot show it, choose the nearest one, or do your own task and label it on the monitor.";
  return [
    h("div", h("h1", "Check the model"), h("p.soft", purpose)),
    !isOwn && note("This is not known to be the model's own task", caution),
    h("ol.steps", [...steps, ["Keep your eyes open, your jaw loose and your body still. ", key("Esc"), " stops."]].map((step) => h("li", step))),
    h("div.row", h("button.primary.start", { onclick }, "Start the check"), h("span.grow"), choice),
  ];
}

function advice({ status, blocks }, isWhole) {
  if (status === "confirmed") {
    const limit = blocks < 4 ? " That rests on two graded blocks: they do not show how well it works, and can be right by chance." : "";
    return `Once it was adjusted to today's signal, the model's scores matched the task. It is ready.${limit}`;
  }
  if (status === "contradicted") {
    return "Even after the model had learnt from these blocks, its scores did not match the task. Do not rely on them. Check the electrodes, and calibrate.";
  }
  if (!isWhole) return "Run the check again, to its end.";
  if (!blocks) return "No block had scores to grade. Check the electrodes, and run the check again.";
  return "The scores were neither clearly right nor clearly wrong. Calibrate for a better model, or use this one with care.";
}

function result(feed, { agreement, labelled, planned, problems }, again) {
  const { id } = feed.about;
  const { status, accuracy, interval, blocks } = agreement;
  const isConfirmed = status === "confirmed";
  const stopped = `${labelled} of ${planned} blocks done. Esc, a hidden page or a lost signal stops the check; a block that is cut short is not used.`;
  const figures = [
    blocks > 1 && [stat(figure(accuracy), "Accuracy; chance is 0.50"), stat(interval.map(figure).join("–"), "95 % interval")],
    stat(blocks, `${blocks === 1 ? "Block" : "Blocks"} graded in this check`),
  ];
  const monitor = h(isConfirmed ? "a.button.primary" : "a.button", { href: path`#/monitor/${id}` }, "Go to the monitor");
  const repeat = h(isConfirmed ? "button.start" : "button.start.primary", { onclick: again }, "Run the check again");
  const further = isConfirmed ? saveButton("button", feed, "Save as a new model") : h("a.button", { href: path`#/calibrate/${id}` }, "Calibrate");
  return [
    h("div", h("h2", "Agreement"), h(`h1.verdict.${status}`, capital(status))),
    labelled < planned && note("The check was stopped", stopped),
    h("div.stats", figures),
    h("p", advice(agreement, labelled === planned)),
    !isConfirmed && problems.map((problem) => note(null, problem)),
    h("div.row", isConfirmed ? [monitor, repeat] : [repeat, monitor], h("span.grow"), further),
  ];
}
