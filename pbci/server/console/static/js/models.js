// An operator's models, as the monitor and the calibration page show them.

import { address, path, peek, request } from "./api.js";
import { every, h } from "./dom.js";
import { live } from "./live.js";
import { capital } from "./words.js";

/** Calls `show` with the list at once, and whenever the model in use changes. */
export function watchModels(feed, signal, show) {
  let seen;
  every(0.25, signal, async () => {
    const key = JSON.stringify([feed.about.model, live.connected]);
    if (key === seen || !live.connected) return void (seen = key);
    const models = await peek(path`operators/${feed.about.id}/models`);
    if (!models) return;
    seen = key;
    show(models);
  });
}

export const useModel = (operator, id) => request("PUT", path`operators/${operator}/model`, { id });

export const verdictTag = ({ verdict }) => h(verdict === "usable" ? "span.tag.usable" : "span.tag", capital(verdict));

export function reportLink(selector, operator, model, text = "Report") {
  const href = address(path`operators/${operator}/models/${model.id}/report`);
  return model.report && h(selector, { href, target: "_blank" }, text);
}
