// Plays pairs of blocks of the catching game: one with adaptive help, then one with as much at other times.

import { onStage, progressBar } from "../calibrate/stage.js";
import { fill, h } from "../dom.js";
import { setSimulatedLoad } from "../simulation.js";
import * as words from "../words.js";
import { Assistant } from "./assistant.js";
import { twinBlocks, yoked } from "./design.js";

const PAUSE_SECONDS = 3;

function statusLine({ isHelping, unknown }) {
  if (!unknown) return isHelping ? "The assistant takes every second triplet" : "All triplets are yours";
  const [why] = words.explain(words.REASONS, unknown);
  return `Your state is unknown (${why.toLowerCase()}), so the assistant helps, to be safe`;
}

/** Only the simulated operator is told the demand. The assistant sees nothing but the scores. */
function loadFollower(operator, { calm, busy }, label) {
  return (secondsEach = calm) => {
    const load = Math.max(0, Math.min(1, (calm - secondsEach) / (calm - busy)));
    fill(label, `Simulated operator: its load follows the game, not your brain. Load ${load.toFixed(2)}`);
    return setSimulatedLoad(operator, load).catch(() => {});
  };
}

/** A round without the assistant and without markers. */
export function practise(settings, leaving) {
  return onStage(leaving, async (stage) => {
    await stage.announce("Colour and catch", "Practice: this does not count.", PAUSE_SECONDS);
    const { asked, right } = await stage.play(twinBlocks(settings, false)[0]);
    await stage.announce(`${right} of ${asked} right`, null, PAUSE_SECONDS);
  });
}

/** Gives the pairs that were played to their end. */
export async function playPairs(operator, settings, isSimulated, leaving) {
  const pairs = [];
  const [status, label] = [h("p.status", { role: "status" }), h("p.fine")];
  const setLoad = isSimulated ? loadFollower(operator, settings, label) : () => {};

  await onStage(leaving, async (stage) => {
    // A round that is cut short must not count in a report. Added first, so that the socket is still open.
    let isInRound = false;
    stage.signal.addEventListener("abort", () => isInRound && assistant.mark("discard"));
    const assistant = new Assistant(operator, stage.signal);

    /** `decide(index, previous)` gives the help with each triplet, as its turn comes. */
    async function play(kind, block, decide) {
      const [help, done] = [[], 2 * pairs.length + (kind === "control")];
      function isTaken(index) {
        const next = decide(index, help.at(-1));
        if (next.isHelping !== (help.at(-1)?.isHelping ?? false)) assistant.mark(`assistant ${next.isHelping ? "on" : "off"}`);
        help.push(next);
        fill(status, statusLine(next)).dataset.helping = next.isHelping;
        setLoad(block.trials[index].details.pace * (next.isHelping ? 2 : 1));
        return next.isTaken;
      }
      setLoad();
      await stage.announce(`Round ${done + 1} of ${2 * settings.pairs}`, null, PAUSE_SECONDS, progressBar(done, 2 * settings.pairs));
      const onShown = () => {
        isInRound = true;
        assistant.mark(`${kind} duration=${block.seconds}`);
      };
      const { asked, right } = await stage.play(block, { onShown, isTaken, overlay: h("div.assistant", status, label) });
      isInRound = false;
      if (help.at(-1).isHelping) assistant.mark("assistant off");
      assistant.mark(`end error_rate=${(1 - right / asked).toFixed(4)}`);
      return { help, asked, errors: asked - right };
    }

    while (pairs.length < settings.pairs) {
      const [first, second] = twinBlocks(settings, pairs.length % 2 === 1);
      const adaptive = await play("adaptive", first, (_, previous) => {
        const { isHelping, operator: { state, reason } } = assistant;
        return { isHelping, isTaken: isHelping && !previous?.isTaken, unknown: state === "unknown" && (reason ?? "warming_up") };
      });
      const replay = yoked(adaptive.help);
      const control = await play("control", second, (index) => ({ ...replay[index], unknown: false }));
      pairs.push({ help: adaptive.help, asked: adaptive.asked, adaptive: adaptive.errors, control: control.errors });
    }
  }).finally(() => setLoad());
  return pairs;
}
