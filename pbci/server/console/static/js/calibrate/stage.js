// The participant's screen. It covers the page until its signal is aborted.

import { fill, h } from "../dom.js";
import { loadTask } from "./instructions.js";
import { key, onKey, pageTime, wait } from "./responses.js";

const SPARKLES = 10;
const REST = { play: async ({ screen }) => screen.show("+") };

/** The time of the next frame, in seconds: when what the last frame drew reaches the screen. */
const nextFrame = () => new Promise((resolve) => requestAnimationFrame((time) => resolve(time / 1000)));

export const progressBar = (done, total) =>
  h(
    "div.progress",
    { role: "progressbar", "aria-label": "Blocks done", "aria-valuenow": done, "aria-valuemax": total },
    Array.from({ length: total }, (_, index) => h(index < done ? "i.done" : "i")),
  );

/** Drifts to and fro on each axis at its own pace, which makes a slow curve. */
function sparkle() {
  const element = h("div.sparkle");
  for (const side of ["left", "top"]) {
    const timing = { duration: 11_000 + 9000 * Math.random(), iterationStart: 2 * Math.random() };
    element.animate({ [side]: ["3%", "95%"] }, { ...timing, iterations: Infinity, direction: "alternate", easing: "ease-in-out" });
  }
  return element;
}

class Stage {
  #dialog = h("dialog.stage", { "aria-label": "Task", tabindex: -1 });

  constructor(signal, onEscape) {
    this.signal = signal;
    document.body.append(this.#dialog);
    this.#dialog.addEventListener("close", onEscape, { signal });
    this.#dialog.showModal();
    signal.addEventListener("abort", () => this.#dialog.remove());
  }

  async announce(title, text, seconds, ...footer) {
    const leave = h("button", { tabindex: -1, onclick: () => this.#dialog.close() }, key("Esc"), " stops");
    fill(this.#dialog, h("div.centre", h("h1", title), text && h("p", text)), h("footer", footer, leave));
    await wait(seconds, this.signal);
  }

  /**
   * `onShown` gets the time at which the block appeared. Gives the time it went, and the answers.
   * `overlay` is shown with the block; any other option goes to its task.
   */
  async play(block, { onShown = () => {}, feedback = false, overlay = null, ...options } = {}) {
    const [stimulus, keys, verdict] = [h("div.stimulus", { dir: "auto" }), h("div.keys"), h("div.feedback")];
    const centre = h("div.centre", stimulus);
    const leave = h("button.leave", { tabindex: -1, "aria-label": "Pause", onclick: () => this.#dialog.close() }, "❚❚");
    const screen = {
      show: (content) => fill(stimulus, content),
      add: (element) => centre.append(element),
      hint: (...hints) => fill(keys, hints),
      judge(isRight) {
        fill(verdict, feedback && isRight !== null && (isRight ? "✓ Right" : "✗ Wrong"));
        verdict.classList.toggle("right", Boolean(isRight));
      },
    };
    const [over, tally] = [new AbortController(), { asked: 0, right: 0, missed: 0, times: [] }];
    const signal = AbortSignal.any([this.signal, over.signal]);
    const task = block.difficulty ? await loadTask(block.task) : REST;

    await nextFrame();
    this.#dialog.dataset.task = block.task;
    fill(this.#dialog, block.sparkles && Array.from({ length: SPARKLES }, sparkle), centre, keys, verdict, overlay, leave);
    task.play({ ...options, trials: block.trials, pace: block.pace, screen, tally, signal }).catch((error) => {
      if (!signal.aborted) throw error;
    });
    const start = await nextFrame();
    this.signal.throwIfAborted();
    onShown(start);
    await wait(start + block.seconds - pageTime(), this.signal);
    await nextFrame();
    over.abort();
    fill(this.#dialog);
    const stop = await nextFrame();
    this.signal.throwIfAborted();
    return { stop, ...tally };
  }

  /** 1 to 9, or null if skipped. */
  askRating() {
    const answered = new AbortController();
    const signal = AbortSignal.any([this.signal, answered.signal]);
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      signal.addEventListener("abort", () => reject(signal.reason));
      const buttons = [1, 2, 3, 4, 5, 6, 7, 8, 9].map((rating) => h("button", { onclick: () => resolve(rating) }, rating));
      const scale = h("div.scale", buttons, h("span", "Very little"), h("span", "Very much"));
      const skip = h("footer", h("button", { onclick: () => resolve(null) }, "Press a number, or ", key("S"), " to skip"));
      fill(this.#dialog, h("div.centre", h("h1", "How much effort did that take?"), scale), skip);
      onKey(signal, (name) => (/^[1-9]$/.test(name) ? resolve(Number(name)) : /^s$/i.test(name) && resolve(null)));
    }).finally(() => answered.abort());
  }
}

/** Runs `script` on a stage, until it ends, `stop` is called, Esc is pressed, or the view is left or hidden. */
export async function onStage(leaving, script, onEscape = () => {}) {
  const stopping = new AbortController();
  const signal = AbortSignal.any([leaving, stopping.signal]);
  const stop = () => stopping.abort();
  const escape = () => Promise.resolve(onEscape()).then(stop, stop);
  document.addEventListener("visibilitychange", stop, { signal });
  try {
    await script(new Stage(signal, escape), stop);
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    stop();
  }
}
