// "Who is this?": begins a sitting, and ends one.

import { path, peek, request } from "../api.js";
import { attempt, fill, h } from "../dom.js";

const ENDED = ["done", "failed", "cancelled"];

/** False if the user would rather keep what is under way. */
async function mayEnd({ about }) {
  const [runs, recording] = await Promise.all([peek(path`calibrations?operator=${about.id}`), peek(path`operators/${about.id}/recording`)]);
  const isCalibrating = runs?.some(({ sitting, state }) => sitting === about.sitting.id && state !== "fitting" && !ENDED.includes(state));
  const effects = [
    isCalibrating && "The calibration under way is cancelled.",
    recording?.active && "The recording is stopped, and kept.",
    about.learnt > 0 && "What the model has learnt in it is forgotten, unless you saved it as a new model.",
  ].filter(Boolean);
  const whose = about.sitting.participant ? `${about.sitting.participant}'s` : "this";
  return (!effects.length && !about.sitting.participant) || confirm([`End ${whose} sitting?`, ...effects].join(" "));
}

export async function beginSitting(feed, participant) {
  if (!(await mayEnd(feed))) return;
  await request("POST", path`operators/${feed.about.id}/sitting`, { participant });
  location.hash = path`#/signal/${feed.about.id}`;
}

export async function endSitting(feed) {
  if (!(await mayEnd(feed))) return;
  await request("DELETE", path`operators/${feed.about.id}/sitting`);
  delete sessionStorage.withoutCode;
  location.hash = path`#/participants/${feed.about.id}`;
}

export function whoForm(feed, ...more) {
  const known = h("datalist", { id: "known-participants" });
  const code = h("input", { type: "text", required: true, maxlength: 64, list: known.id, autocomplete: "off", placeholder: "A code, such as P07", "aria-label": "Participant" });
  peek("participants").then((found) => fill(known, (found ?? []).map((each) => h("option", { value: each.code }))));
  const onsubmit = attempt(() => beginSitting(feed, code.value));
  const advice = h("span.fine.grow", "Use a code and not a real name: it goes into file names and reports.");
  return h("form.row.who", { onsubmit }, h("h3", "Who is this?"), code, known, h("button.primary", "Begin the sitting"), advice, more);
}
