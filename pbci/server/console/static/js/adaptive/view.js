// Try adaptive automation: what it is and its settings, then the game, then the result.

import { path, peek } from "../api.js";
import { attempt, every, fill, h, note, refill, stat } from "../dom.js";
import { simulatedLoad } from "../simulation.js";
import { instructions } from "../tasks/catching.js";
import * as words from "../words.js";
import { MOST_PAIRS, compare } from "./design.js";
import { playPairs, practise } from "./game.js";

const CONTRAST = 1.4; // a staircase's two paces may be too alike for timing to matter

const points = (share) => `${share < 0 ? "−" : "+"}${Math.abs(Math.round(100 * share))}`;

export function adaptiveView(feed, signal) {
  const { id } = feed.about;
  const [card, cautions] = [h("section.card"), h("div.notes")];
  const field = (name, label, value, min, max, step) =>
    h("label", h("input", { name, type: "number", value, min, max, step, required: true }), label);

  async function start(event) {
    const settings = Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, Number(value)]));
    if (settings.busy >= settings.calm) throw new Error("A busy spell needs fewer seconds for each triplet than a calm one.");
    if (settings.seconds < 4 * settings.calm) throw new Error("A round needs time for four calm triplets or more. Make it longer.");
    if (event.submitter === practice) return practise(settings, signal);
    const isSimulated = (await simulatedLoad(id)) !== null;
    const pairs = await playPairs(id, settings, isSimulated, signal);
    if (!pairs.length) return;
    const again = h("button.primary", { onclick: () => fill(card, form) }, "Play again");
    const monitor = h("a.button", { href: path`#/monitor/${id}` }, "Go to the monitor");
    fill(card, result(pairs, settings, feed.about.stream?.simulated), h("div.row", again, monitor));
  }

  const [button, practice] = [h("button.primary", "Start"), h("button", "Practise first")];
  const form = h(
    "form.stack",
    { onsubmit: attempt(start) },
    h("div", h("h1", "Try adaptive automation"), h("p.soft", "Play a game with an assistant that goes by your EEG, and see whether its timing helps.")),
    cautions,
    h(
      "ol.steps",
      instructions().map((step) => h("li", step)),
      h("li", "While your workload is high, the assistant takes every second triplet, which turns into an outline. When it is low, you get them back. When it is unknown, the assistant helps, to be safe."),
      h("li", "In some rounds the assistant ignores your EEG, and gives as much help at other times. The result compares your errors."),
      h("li", "If the game is new to you, practise first: getting better at it would blur that comparison."),
    ),
    h(
      "div.settings",
      field("pairs", "pairs of rounds", 4, 1, MOST_PAIRS, 1),
      field("seconds", "seconds a round", 60, 10, 600, 1),
      field("calm", "seconds a triplet when calm", 4, 0.5, 12, 0.01),
      field("busy", "seconds a triplet when busy", 2, 0.5, 8, 0.01),
    ),
    h("div.row", button, practice, h("span.fine", h("kbd", "Esc"), " stops, and shows the result of the finished pairs.")),
  );

  // A model of this game knows the person's pace from its staircase.
  peek(path`operators/${id}/check`).then((check) => {
    const paces = (check?.blocks ?? []).filter(({ task, difficulty }) => task === "catching" && difficulty).map(({ pace }) => pace);
    if (!paces.length) return;
    const busy = Math.min(...paces);
    const calm = Math.max(...paces, CONTRAST * busy);
    [form.calm.value, form.busy.value] = [calm.toFixed(2), busy];
  });
  every(0.3, signal, () => {
    const { model, verdict, agreement, anchor } = feed.about;
    button.disabled = !model || !feed.hasSignal;
    refill(cautions, [verdict, agreement?.status, model?.caution, feed.hasSignal, !anchor], () => [
      !feed.hasSignal && note("No signal", "Check the headset. The game can start when its signal is back."),
      model?.caution && note("The assistant may help whenever you play", model.caution),
      model && !anchor && note("The model needs a baseline or a check", "Until then there are no scores, and the assistant always helps."),
      !model && note("There is no model", h("a", { href: path`#/calibrate/${id}` }, "Calibrate first.")),
      model && verdict !== "usable" && note(`The model is ${verdict}`, "The assistant may help at the wrong times."),
      agreement?.status === "contradicted" && note("The check contradicts the model", "The assistant may help at the wrong times."),
    ]);
    cautions.hidden = !cautions.children.length;
  });
  return h("div.calibrate.adaptive", fill(card, form));
}

function conclusion(interval, isTimed) {
  if (!isTimed) return ["Nothing to compare", "The assistant helped all the time or never, so its timing was the same in both kinds of round."];
  if (!interval) return ["Too few rounds to tell", "One pair of rounds cannot separate a difference from chance."];
  const [least, most] = interval;
  const range = `The 95 % interval of adaptive minus control is ${points(least)} to ${points(most)} percentage points`;
  if (least <= 0 && most >= 0) return ["No clear difference", `${range}. It includes zero, so the difference may be chance.`];
  return [`${most < 0 ? "Fewer" : "More"} errors with adaptive help`, `${range}.`];
}

function result(pairs, settings, isSimulated) {
  const { adaptive, control, interval } = compare(pairs);
  const isTimed = pairs.some(({ help }) => new Set(help.map(({ isHelping }) => isHelping)).size > 1);
  const [headline, text] = conclusion(interval, isTimed);
  const all = pairs.flatMap(({ help }) => help);
  const share = (name) => words.percent(all.filter((each) => each[name]).length / all.length);
  const row = (tag, ...cells) => h("tr", cells.map((cell) => h(tag, cell)));
  return [
    h("div", h("h2", "Result"), h("h1", headline)),
    h("p", text),
    isSimulated && note("Simulated", "The errors are yours, but the EEG was not: the assistant followed a simulated operator. This says nothing about a real brain."),
    all.some(({ unknown }) => unknown) && note(null, `The state was unknown for ${share("unknown")} of the adaptive rounds' triplets. The assistant helped then, whatever the workload.`),
    pairs.length < settings.pairs && note(null, `The game was stopped after ${pairs.length} of ${settings.pairs} pairs. An unfinished pair does not count.`),
    h("div.stats", stat(words.percent(adaptive), "Errors with adaptive help"), stat(words.percent(control), "Errors with help at other times"), stat(share("isTaken"), "Triplets taken by the assistant, in both")),
    h(
      "table.pairs",
      row("th", "Pair", "Triplets in each round", "Yours", "Errors, adaptive", "Errors, control"),
      pairs.map((pair, index) => row("td", index + 1, pair.help.length, pair.asked, pair.adaptive, pair.control)),
    ),
    h("p.fine", "A control round replays the help of the round before it, so it always comes second: practice favours it, and fatigue does the opposite."),
  ];
}
