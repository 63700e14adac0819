// Starts and ends a named condition, asks for its NASA-TLX, and adds notes: all as markers.

import { path, peek } from "../api.js";
import { attempt, every, h, refill } from "../dom.js";
import { sendMarker } from "../live.js";

// A name that is read as a command, or that a marker's syntax would cut up.
const RESERVED = /^(baseline|end|discard|finish|check|unlearn|was|note|trial)\b|[=/]/i;
// The six scales of Hart and Staveland's Task Load Index (NASA, 1988).
const SCALES = {
  mental: ["Mental demand", "How much did you have to think, decide and remember?"],
  physical: ["Physical demand", "How much did you have to move, press and steer?"],
  temporal: ["Temporal demand", "How pressed for time did you feel?"],
  performance: ["Performance", "How well did you do what was asked?", "Perfect", "Failure"],
  effort: ["Effort", "How hard did you have to work to do that well?"],
  frustration: ["Frustration", "How stressed, annoyed or discouraged were you?"],
};

/** Each scale from 0 to 100, or null if it is skipped. No scale has an answer until it is touched. */
function askTlx(condition, signal) {
  return new Promise((resolve) => {
    const answers = {};
    const done = h("button.primary", { disabled: true, onclick: () => dialog.close("done") }, "Done");
    const scale = ([name, [title, question, low = "Very low", high = "Very high"]]) => {
      const answer = ({ target }) => {
        answers[name] = target.valueAsNumber;
        target.classList.remove("unset");
        done.disabled = Object.keys(answers).length < Object.keys(SCALES).length;
      };
      const slider = h("input.unset.grow", { type: "range", min: 0, max: 100, step: 5, value: 50, "aria-label": title, oninput: answer, onclick: answer });
      return h("div", h("p", h("b", `${title}. `), question), h("div.row", h("span.fine", low), slider, h("span.fine", high)));
    };
    const skip = h("button", { onclick: () => dialog.close() }, "Skip");
    const dialog = h("dialog.card.tlx", { "aria-label": "NASA-TLX" }, h("h1", `How was “${condition}”?`), Object.entries(SCALES).map(scale), h("div.row", done, skip));
    dialog.addEventListener("close", () => (dialog.remove(), resolve(dialog.returnValue === "done" ? answers : null)));
    signal.addEventListener("abort", () => dialog.close());
    document.body.append(dialog);
    dialog.showModal();
  });
}

export function conditionsCard(feed, signal) {
  const field = (label, placeholder) => h("input.grow.small", { type: "text", required: true, maxlength: 200, placeholder, "aria-label": label });
  const [name, text] = [field("Condition", "Its name"), field("Note", "What happened")];
  const asksTlx = h("input", { type: "checkbox", checked: Boolean(localStorage.asksTlx), onchange: () => (localStorage.asksTlx = asksTlx.checked || "") });
  const [start, add] = [h("button.small.primary", "Start condition"), h("button.small", "Add note")];
  let underWay = null;

  async function refresh() {
    const sitting = await peek(path`operators/${feed.about.id}/sitting`);
    if (sitting) underWay = sitting.condition?.replace(/\s*condition=1$/, "");
    refill(condition, [underWay], () => (underWay ? [h("b.grow", underWay), h("button.small.primary", "End condition")] : [name, start]));
    start.disabled = add.disabled = !feed.hasSignal;
  }

  async function begin() {
    const wanted = name.value.trim();
    if (!wanted || RESERVED.test(wanted)) throw new Error(`“${wanted}” would be read as a command. Choose another name, without = or /.`);
    await sendMarker(feed, `${wanted} condition=1`);
  }

  async function end() {
    await sendMarker(feed, "end");
    const answers = asksTlx.checked && (await askTlx(underWay, signal));
    if (!answers) return;
    const mean = Object.values(answers).reduce((sum, each) => sum + each) / Object.keys(SCALES).length;
    await sendMarker(feed, [`end tlx=${mean.toFixed(1)}`, ...Object.keys(SCALES).map((scale) => `tlx_${scale}=${answers[scale]}`)].join(" "));
  }

  const condition = h("form.row", { onsubmit: attempt(() => (underWay ? end() : begin()).finally(refresh)) });
  const onsubmit = attempt(async () => {
    await sendMarker(feed, `note ${text.value}`);
    text.value = "";
  });
  every(0.5, signal, refresh);
  const hint = h("p.fine.foot", "A recording's report compares its conditions.");
  return h("section.card", h("h2", "Conditions and notes"), condition, h("label.row.fine", asksTlx, "Ask for a NASA-TLX at its end"), h("form.row", { onsubmit }, text, add), hint);
}
