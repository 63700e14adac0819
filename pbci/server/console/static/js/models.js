// An operator's models, as the pages show them.

import { address, path, peek, request } from "./api.js";
import { every, h } from "./dom.js";
import { live, now } from "./live.js";
import { capital, count } from "./words.js";

const RELOAD_SECONDS = 3; // a model may also be stored by another window, or by a calibration
let saves = 0;

/** Calls `show` with the list at once, and whenever it changes. */
export function watchModels(feed, signal, show) {
  let [asked, shown] = [null, null];
  every(0.25, signal, async () => {
    const key = JSON.stringify([feed.about.model, saves, Math.floor(now() / RELOAD_SECONDS)]);
    if (key === asked || !live.connected) return;
    const models = await peek(path`operators/${feed.about.id}/models`);
    if (!models) return;
    asked = key;
    if (shown !== (shown = JSON.stringify(models))) show(models);
  });
}

/** Gives null if the user would rather keep what the model in use has learnt. */
export async function useModel(operator, id) {
  const { learnt, model, anchor } = live.feeds.get(operator).about;
  const question = `Switch, and forget ${learnt ? `the ${count(learnt, "block")} learnt in this sitting` : "the baseline"}? A refined model that you saved stays.`;
  return (learnt || anchor?.kind === "baseline") && id !== model?.id && !confirm(question) ? null : request("PUT", path`operators/${operator}/model`, { id });
}

export const saveRefinedModel = (operator) => request("POST", path`operators/${operator}/models`).finally(() => saves++);

export const verdictTag = ({ verdict }) => h(verdict === "usable" ? "span.tag.usable" : "span.tag", capital(verdict));

const AGREEMENT_TAGS = { confirmed: "span.tag.usable", contradicted: "span.tag" };

export const agreementTag = ({ status }) => h(AGREEMENT_TAGS[status] ?? "span.tag.neutral", capital(status));

export function reportLink(selector, operator, model, text = "Report") {
  const href = address(path`operators/${operator}/models/${model.id}/report`);
  return model.report && h(selector, { href, target: "_blank" }, text);
}
