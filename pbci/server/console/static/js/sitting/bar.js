// On every page: whose sitting it is, which model scores, and what that is anchored to.

import { path } from "../api.js";
import { attempt, every, h, note, refill } from "../dom.js";
import { live } from "../live.js";
import * as words from "../words.js";
import { endSitting, whoForm } from "./who.js";

function nextStep({ id, model, anchor, sitting }, step) {
  const link = (to, text) => !["participants", to].includes(step) && h("a.button.small.primary", { href: path`#/${to}/${id}` }, text);
  if (!model) return link("calibrate", "Calibrate");
  return !(anchor?.time > sitting.started) && link("check", "Check their model");
}

export function sittingBar(feed, step, signal) {
  const { id, sitting } = feed.about;
  if (!sitting) return null; // a service of an earlier release, behind a gateway
  const [facts, notice] = [h("div.row.sitting"), h("div", { hidden: true })];
  const skip = h("button.small", { type: "button", onclick: () => ([sessionStorage.withoutCode, who.hidden] = [true, true]) }, "Go on without a code");
  const asks = !(sitting.participant || live.gateway || sessionStorage.withoutCode || step === "participants");
  const who = asks && h("div.card.asking", whoForm(feed, skip));
  const actions = !live.gateway && [
    step !== "participants" && h("a.button.small", { href: path`#/participants/${id}` }, "Participants"),
    sitting.participant && h("button.small", { onclick: attempt(() => endSitting(feed)) }, "Next participant"),
  ];
  every(0.25, signal, () => {
    const [{ model, anchor }, seen] = [feed.about, `${sitting.id} ${feed.notice}`];
    const close = h("button.small", { onclick: () => (sessionStorage.noticed = seen) }, "Dismiss");
    notice.hidden = !feed.notice || sessionStorage.noticed === seen;
    refill(notice, seen, () => note(null, [h("span.grow", feed.notice), close], ".row"));
    refill(facts, [model?.id, anchor], () => [
      h("b", sitting.participant ?? "No participant named"),
      h("span.fine.grow", [`since ${words.clockTime(sitting.started).slice(0, 5)}`, ...words.scoredBy(feed.about)].join(" · ")),
      sitting.participant && !live.gateway && nextStep(feed.about, step),
      actions,
    ]);
  });
  return [notice, who, facts];
}
