// Takes the participant through a calibration's blocks, and tells the service when each one showed.

import { openSocket, path, request } from "../api.js";
import { instructions } from "./instructions.js";
import { pageTime, wait } from "./responses.js";
import { onStage, progressBar } from "./stage.js";

const CLOCK_PROBES = 6;
const LEAD_IN_SECONDS = 3;
const NEW_TASK_SECONDS = 8; // to read how it goes
const LAST_KEYS_SECONDS = 0.8; // a late digit of the task must not pass for a rating

/** The service's clock minus the page's. The quickest round trip bounds the error best. */
async function clockOffset() {
  let best = { trip: Infinity };
  for (let probe = 0; probe < CLOCK_PROBES; probe++) {
    const sent = pageTime();
    const { lsl_time: time } = await request("GET", "clock");
    const trip = pageTime() - sent;
    if (trip < best.trip) best = { trip, offset: time - sent - trip / 2 };
  }
  return best.offset;
}

/** Where tasks take turns, the instructions of one that is new in `block`. */
async function reminder(protocol, block, before) {
  const isNew = protocol.tasks.length > 0 && block.difficulty > 0 && block.task !== before?.task;
  return isNew && (await instructions([block])).map((step) => [step, " "]);
}

function performanceIn({ asked, right, missed, times }) {
  if (!asked) return {};
  const sorted = times.toSorted((a, b) => a - b);
  const median = (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
  return { error_rate: 1 - right / asked, miss_rate: missed / asked, response_time: times.length ? median : null };
}

export function practise({ protocol, practice }, leaving) {
  return onStage(leaving, async (stage) => {
    for (const [index, block] of practice.entries()) {
      const text = await reminder(protocol, block, practice[index - 1]);
      await stage.announce(block.cue, ["Practice: this does not count. ", text], text ? NEW_TASK_SECONDS : 2);
      const { asked, right } = await stage.play(block, { feedback: true });
      if (asked) await stage.announce(`${right} of ${asked} right`, null, 2);
    }
  });
}

export async function present(calibration, leaving) {
  const step = (name, body = {}) => request("POST", `${path`calibrations/${calibration.id}`}/${name}`, body);
  const { protocol } = calibration;
  let run = calibration.state === "paused" ? await step("resume") : calibration;

  await onStage(leaving, async (stage, stop) => {
    // The service pauses the run when this socket closes, for whatever cause.
    const socket = openSocket(path`calibrations/${run.id}/presenter`, {}, ({ state }) => {
      if (!["ready", "block", "rating"].includes(state)) stop();
    });
    const { signal } = stage;
    socket.onclose = stop;
    signal.addEventListener("abort", () => socket.close());

    for (let before = null, block; (block = run.next); before = block) {
      const howTo = await reminder(protocol, block, before);
      const text = block.level === "baseline" ? `Look at the cross and relax, for ${block.seconds} seconds.` : howTo;
      const seconds = Math.max(protocol.pause_seconds, howTo ? NEW_TASK_SECONDS : before ? 0 : LEAD_IN_SECONDS);
      const cue = stage.announce(block.cue, text, seconds, progressBar(run.finished.length, run.planned));
      const [offset] = await Promise.all([clockOffset(), cue]);

      const start = Promise.withResolvers();
      const onShown = (time) => start.resolve(step("start-block", { at: time + offset }));
      const [{ stop: end, ...tally }] = await Promise.all([stage.play(block, { onShown }), start.promise]);
      run = await step("end-block", { at: end + offset, ...performanceIn(tally) });
      if (run.state === "rating") {
        await wait(LAST_KEYS_SECONDS, signal);
        run = await step("rate", { rating: await stage.askRating() });
      }
    }
  }, () => step("pause"));
}
