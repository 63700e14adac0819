// The model in use: its verdict, its agreement in this sitting, and the choice of another.

import { path, request } from "../api.js";
import { attempt, every, fill, h, refill, setText } from "../dom.js";
import { live, sendMarker } from "../live.js";
import { agreementTag, reportLink, useModel, verdictTag, watchModels } from "../models.js";
import * as words from "../words.js";

function facts({ model, agreement }) {
  if (!model) return h("p.soft", "This operator has no model in use.");
  const row = (tag, headline, detail) => [tag, h("span.fine", headline && [h("b", headline), h("br")], detail)];
  const expected = model.expected_accuracy != null && `Expected accuracy ${words.figure(model.expected_accuracy)}`;
  const tells = model.contrast && h("p.fine", model.caution ?? `Tells ${words.contrast(model)}.`);
  const graded = agreement?.blocks
    ? [words.accuracy(agreement, "Agreed"), `${words.count(agreement.blocks, "block")} in the last check`]
    : [null, "No block graded yet"];
  return [row(verdictTag(model), expected, words.accuracy(model, expected ? "Held out" : "Accuracy")), agreement && row(agreementTag(agreement), ...graded), tells];
}

/** A gateway shows no `actions`, and no choice. */
export function modelCard(feed, signal, actions) {
  const { id } = feed.about;
  const [about, report] = [h("div.facts"), h("span.fine")];
  const choice = h("select.small", { "aria-label": "Model", hidden: true });
  every(0.25, signal, () => refill(about, [feed.about.model, feed.about.agreement], () => facts(feed.about)));
  if (live.gateway) return h("section.card", h("h2", "Model"), about);

  let inUse = "";
  watchModels(feed, signal, (models) => {
    const active = models.find((model) => model.active);
    const options = models.map((model) => h("option", { value: model.id }, words.modelName(model)));
    fill(choice, !active && h("option", { value: "", disabled: true }, "Choose an earlier model"), options);
    choice.value = inUse = active?.id ?? "";
    choice.hidden = !models.length;
    choice.title = active ? `${active.pipeline} · ${words.dateAndTime(active.created)}` : "";
    fill(report, active && reportLink("a", id, active));
  });
  const switchModel = async () => {
    try {
      inUse = (await useModel(id, choice.value))?.id ?? inUse;
    } finally {
      choice.value = inUse;
    }
  };
  choice.addEventListener("change", attempt(switchModel));
  return h("section.card", h("div.row", h("h2", "Model"), report), choice, about, actions);
}

export function baselineButton(feed, signal) {
  const isResting = () => feed.current.reason === "baseline";
  const take = () => request("POST", path`operators/${feed.about.id}/baseline`, {});
  const onclick = attempt(() => (isResting() ? sendMarker(feed, "discard") : take()));
  const button = h("button.small", { onclick, title: "30 seconds of rest that anchor the score to today" });
  every(0.25, signal, () => {
    button.disabled = !feed.hasSignal;
    setText(button, isResting() ? "Discard the baseline" : "Take a baseline");
  });
  return button;
}
