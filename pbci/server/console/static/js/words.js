// The service's terms, in plain words.

export const REASONS = {
  warming_up: ["Warming up", "A score needs a few seconds."],
  baseline: ["Baseline", "Sit still, with eyes open."],
  no_model: ["No model", "Calibrate, or choose a model."],
  no_signal: ["No signal", "Check the headset."],
  poor_signal: ["Poor signal", "Check the electrodes."],
  artifact: ["Artifact", "Movement or muscle hides it."],
  unfamiliar: ["Unfamiliar", "Scores are withheld."],
  needs_baseline: ["Needs a baseline", "Take one, or run the check."],
  disconnected: ["Disconnected", "The service does not answer."],
  stale: ["No scores", "The service has gone quiet."],
  waiting: ["Waiting", "No score has come yet."],
};

export const FAULTS = {
  flat: ["Flat", "Nothing comes through. Check that the lead is plugged in and touches the scalp."],
  railed: ["Out of range", "The electrode is off the skin, or dry. Seat it again, and add gel or saline."],
  noisy: ["Noisy", "Part the hair under the electrode, add gel or saline, and fix any loose lead."],
  mains: ["Mains hum", "Improve the contact, check the ground electrode, and move power cables away."],
  bridged: ["Bridged", "Gel or saline joins these electrodes. Dry the skin between them."],
  contact: ["Poor contact", "The headset itself reports it. Press gently, and wet the sensor."],
  test_signal: ["Test signal", "This is a generated wave, not EEG. Switch the amplifier's test or calibration mode off."],
  repeating: ["Repeating", "The same samples come again and again. Restart the amplifier's driver, or the program that sends them."],
  white_noise: ["Plain noise", "This is noise, not EEG. Check that the leads are plugged in, and that the stream is the headset's."],
};

/** The faults that no work on the electrodes' contact would mend. */
export const NOT_EEG = ["test_signal", "white_noise", "repeating"];

export const capital = (text) => text[0].toUpperCase() + text.slice(1).replaceAll("_", " ");

export const featureName = (name) => capital(name.replace(/^(theta|alpha)_(theta|alpha)$/, "$1 / $2"));

export const explain = (table, key) => table[key] ?? [capital(key), ""];

export const percent = (share) => (share == null ? "–" : `${Math.round(100 * share)} %`);

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

export const clockTime = (seconds) => new Date(1000 * seconds).toLocaleTimeString([], { hour12: false });

export const stopwatch = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

export const fileSize = (bytes) => (bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`);

export const dateAndTime = (iso) => new Date(iso).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

export const modelName = ({ id }) => (id === "given" ? "Loaded at the start" : id);

/** Which model scores, and what it is anchored to. */
export function scoredBy({ model, anchor, sitting }) {
  if (!model) return ["no model"];
  const whose = model.participant && model.participant !== sitting?.participant ? `${model.participant}'s model` : "model";
  const when = anchor?.kind !== "calibration" && anchor?.time ? ` at ${clockTime(anchor.time).slice(0, 5)}` : "";
  return [`${whose} ${model.id === "given" ? "loaded at the start" : model.id}`, anchor ? `anchored to the ${anchor.kind}${when}` : "not anchored yet"];
}

/** What anyone who reads the score must know, in a few words; or "". */
export function doubt({ model, agreement }) {
  if (!model) return "";
  return [agreement?.status === "contradicted" && "The check contradicts these scores.", model.caution && "Only tells rest from work."].filter(Boolean).join(" ");
}

export const contrast = ({ contrast: { low, high } }) => `${high.join(" and ")} from ${low.join(" and ")}`;

export function listed(names, most = 8) {
  return names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");
}

/** Rounded as in the report and the terminal, where 0.625 goes to the even digit. */
export const figure = (share) => (share % 0.5 === 0.125 ? share - 0.001 : share).toFixed(2);

/** Of a model's validation, or of an agreement. */
export function accuracy({ accuracy, interval }, label = "Accuracy") {
  if (accuracy == null) return `${label} not measured`;
  const range = interval ? ` (${interval.map(figure).join("–")})` : "";
  return `${label} ${figure(accuracy)}${range}`;
}

/** [status, labels] for every status but "good". */
export function faultsAmong(statuses) {
  const bad = Object.keys(statuses).filter((label) => statuses[label] !== "good");
  return [...Map.groupBy(bad, (label) => statuses[label])];
}
