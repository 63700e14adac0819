// The ways of timing trials and taking answers that tasks share. Each works by keyboard and by touch.

import { h } from "../dom.js";

export const BLANK_SECONDS = 0.25; // so that a repeated stimulus is seen as new
const FEEDBACK_SECONDS = 0.7;
const CORRECTION_SECONDS = 1.5; // for Backspace, after the last digit

export const key = (name) => h("kbd", name);

export const pageTime = () => performance.now() / 1000;

export function wait(seconds, signal) {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const abort = () => reject(signal.reason);
    signal.addEventListener("abort", abort, { once: true });
    setTimeout(() => resolve(signal.removeEventListener("abort", abort)), 1000 * seconds);
  });
}

/** A function that waits until so many seconds from now, so that delays do not add up. */
export function timeline(signal) {
  const start = pageTime();
  return (seconds) => wait(start + seconds - pageTime(), signal);
}

export function onKey(signal, handler) {
  addEventListener("keydown", (event) => event.repeat || handler(event.key, event), { signal });
}

/** Acts as the finger lands, and leaves the focus where it is. */
export function touchable(selector, action, ...children) {
  const onpointerdown = (event) => (event.preventDefault(), action());
  return h(selector, { tabindex: -1, onpointerdown }, children);
}

/**
 * A fixed pace, so that every level has as many stimuli and answers. No answer is an error.
 * `show(trial, answer)` draws one, and `show(null)` the blank after it. The first answer counts.
 */
export async function paced({ trials, pace, screen, tally, signal }, show) {
  const until = timeline(signal);
  for (const [index, trial] of trials.entries()) {
    let isDue = trial.answer !== null;
    const shown = pageTime();
    tally.asked += isDue;
    screen.judge(null);
    show(trial, (given) => {
      if (!isDue) return false;
      isDue = false;
      tally.right += given === trial.answer;
      tally.times.push(pageTime() - shown);
      screen.judge(given === trial.answer);
      return true;
    });
    await until((index + 1) * pace - BLANK_SECONDS);
    show(null);
    await until((index + 1) * pace);
    tally.missed += isDue;
    isDue = false;
  }
}

/** Paced trials that take ← for yes and → for no. */
export function choose(block, yes, no, draw = (trial) => trial.text) {
  let answer;
  const give = (choice) => answer(choice) && hints[choice].classList.add("pressed");
  const hints = {
    yes: touchable("button", () => give("yes"), key("←"), ` ${yes}`),
    no: touchable("button", () => give("no"), `${no} `, key("→")),
  };
  block.screen.hint(hints.yes, hints.no);
  onKey(block.signal, (name) => (name === "ArrowLeft" ? give("yes") : name === "ArrowRight" && give("no")));
  return paced(block, (trial, answerThis) => {
    block.screen.show(trial && draw(trial));
    if (!trial) return;
    answer = answerThis;
    for (const hint of Object.values(hints)) hint.classList.remove("pressed");
  });
}

/**
 * Self-paced trials with a typed answer. The one that the block's end cuts short does not count.
 * `present(trial)` shows one, and gives its time limit, a hint, and the length at which a pause ends it.
 */
export async function typed({ trials, screen, tally, signal }, { inputmode, present, isRight }) {
  // A real field, for accents, input methods and on-screen keyboards; but with no help in spelling.
  const unaided = { autocomplete: "off", autocorrect: "off", autocapitalize: "off", spellcheck: "false" };
  const field = h("input.answer.idle", { "aria-label": "Answer", inputmode, dir: "auto", ...unaided });
  screen.add(field);
  // A stray click must not take the keyboard away.
  addEventListener("mousedown", (event) => event.target === field || event.preventDefault(), { signal });
  addEventListener("keydown", () => field.matches(".idle") || field.focus(), { signal, capture: true });
  for (const trial of trials) {
    const { seconds, hint, length } = await present(trial);
    const given = new AbortController();
    const answering = AbortSignal.any([signal, given.signal]);
    const text = () => field.value.normalize("NFKC").replace(/\s+/g, inputmode === "numeric" ? "" : " ").trim();
    field.value = "";
    field.classList.remove("idle");
    field.focus();
    let [timer, typedAt] = [null, null];
    const onInput = () => {
      clearTimeout(timer);
      typedAt = pageTime();
      if (text().length >= length) timer = setTimeout(() => given.abort(), 1000 * CORRECTION_SECONDS);
    };
    field.addEventListener("input", onInput, { signal: answering });
    onKey(answering, (name, event) => name === "Enter" && !event.isComposing && given.abort());
    screen.hint(hint ?? touchable("button", () => given.abort(), key("Enter"), " when done"));
    const shown = pageTime();
    await wait(seconds, answering).catch(() => signal.throwIfAborted());
    if (given.signal.aborted) tally.times.push((typedAt ?? pageTime()) - shown);
    else tally.missed += !text();
    given.abort();
    const wasRight = isRight ? isRight(text(), trial) : text() === trial.answer;
    tally.asked += 1;
    tally.right += wasRight;
    field.classList.add("idle");
    screen.show("");
    screen.hint();
    screen.judge(wasRight);
    await wait(FEEDBACK_SECONDS, signal);
    screen.judge(null);
  }
}
