// Learning in use: label the last seconds with a `was` marker, undo that, and save the result.

import { attempt, every, h, refill, setText, toast } from "../dom.js";
import { sendMarker } from "../live.js";
import { saveRefinedModel } from "../models.js";
import { capital, count } from "../words.js";

const DURATIONS = [10, 20, 30, 60, 120];

export function saveButton(selector, feed, label) {
  const onclick = attempt(async () => toast(`Saved as ${(await saveRefinedModel(feed.about.id)).id}.`));
  return h(selector, { onclick, title: "Stores what was learnt as a new model" }, label);
}

export function learningCard(feed, signal) {
  const options = DURATIONS.map((value) => h("option", { value, selected: value === 20 }, `${value} s`));
  const duration = h("select.small", { "aria-label": "Seconds to label" }, options);
  const marking = (selector, label, text) => h(selector, { onclick: attempt(() => sendMarker(feed, text())) }, label);
  const [levels, tally] = [h("div.row.levels"), h("span.fine", { role: "status" })];
  const undoAll = () => confirm(`Forget the ${count(feed.about.learnt, "block")} learnt in this sitting? This cannot be undone.`) && sendMarker(feed, "unlearn all");
  const afterLearning = [
    marking("button.small", "Undo", () => "unlearn"),
    h("button.small", { onclick: attempt(undoAll) }, "Undo all"),
    saveButton("button.small", feed, "Save as new"),
  ];
  every(0.25, signal, () => {
    const { model, learnt } = feed.about;
    refill(levels, [model?.levels], () =>
      (model?.levels ?? ["low", "high"]).map((level) => marking("button", capital(level), () => `was ${level} duration=${duration.value}`)),
    );
    for (const button of levels.children) button.disabled = !model || !feed.hasSignal;
    for (const button of afterLearning) button.disabled = !learnt;
    setText(tally, learnt ? `${count(learnt, "block")} learnt` : "");
  });
  return h(
    "section.card",
    h("div.row", h("h2", "Learning"), tally),
    h("div.row", "The last", duration, "were"),
    levels,
    h("p.fine", "Judge by the task, never by the score."),
    h("div.row.foot", afterLearning),
  );
}
