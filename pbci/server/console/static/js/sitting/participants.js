// The participants: begin a sitting, delete someone, or get a study's report on some of them.

import { address, path, peek, request } from "../api.js";
import { attempt, every, fill, h, refill } from "../dom.js";
import { verdictTag } from "../models.js";
import { count, dateAndTime } from "../words.js";
import { beginSitting, whoForm } from "./who.js";

export function participantsView(feed, signal) {
  const [list, result] = [h("div.people"), h("div.row", { role: "status" })];
  const chosen = new Set();
  const make = h("button.primary", { disabled: true, onclick: attempt(makeReport) }, "Make the study report");
  let people = [];

  async function makeReport() {
    const query = new URLSearchParams([...chosen].map((id) => ["sitting", id]));
    const link = (kind) => address(`study/report.${kind}`, query);
    fill(result, h("span.soft", "Making the report…"));
    try {
      await request("GET", `study/report.csv?${query}`, null, signal);
    } catch (error) {
      fill(result);
      if (!signal.aborted) throw error;
    }
    const download = (kind) => h("a.button", { href: link(kind), download: `study.${kind}`, title: "Download" }, `↓ ${kind.toUpperCase()}`);
    fill(result, h("a.button", { href: link("html"), target: "_blank" }, "Open the report"), ["html", "csv"].map(download));
  }

  function tick(label, sittings) {
    const ids = sittings.filter(({ recordings }) => recordings.length).map(({ id }) => id);
    const onchange = ({ target }) => {
      for (const id of ids) chosen[target.checked ? "add" : "delete"](id);
      fill(result);
      show();
      [...list.querySelectorAll("input")].find((each) => each.ariaLabel === label)?.focus();
    };
    return h("input", { type: "checkbox", "aria-label": label, disabled: !ids.length, checked: ids.length > 0 && ids.every((id) => chosen.has(id)), onchange });
  }

  async function remove({ code, models, sittings }) {
    const files = `${count(models.length, "model")} and ${count(sittings.length, "sitting")}, with all recordings and reports`;
    if (!confirm(`Delete ${code}, and their ${files}? This cannot be undone.`)) return;
    await request("DELETE", path`participants/${code}`);
    for (const { id } of sittings) chosen.delete(id);
    fill(result);
    await reload();
  }

  function entry(person) {
    const { code, models, sittings } = person;
    const isHere = code === feed.about.sitting?.participant;
    const past = (sitting) => {
      const when = dateAndTime(1000 * sitting.started);
      return h("label.row.fine", tick(`Include ${code}, ${when}`, [sitting]), `${when} · ${count(sitting.recordings.length, "recording")}`);
    };
    return h(
      "div",
      h(
        "div.row",
        h("label.row.grow", tick(`Include ${code}`, sittings), h("h3", code), models.length ? verdictTag(models[0]) : h("span.fine", "No model of their own")),
        isHere ? h("span.tag.usable", "In this sitting") : [
          h("button.small", { "aria-label": `Begin a sitting with ${code}`, onclick: attempt(() => beginSitting(feed, code)) }, "Begin a sitting"),
          h("button.small", { "aria-label": `Delete ${code}`, onclick: attempt(() => remove(person)) }, "Delete"),
        ],
      ),
      h("div.past", sittings.map(past)),
    );
  }

  function show() {
    make.disabled = !chosen.size;
    refill(list, [people, [...chosen]], () => (people.length ? people.map(entry) : h("p.soft", "None yet. Each sitting that you begin adds its participant here.")));
  }

  async function reload() {
    people = (await peek("participants")) ?? people;
    show();
  }

  every(2, signal, reload);
  const study = [h("p.fine", "Tick participants or sittings to compare the conditions in their recordings."), h("div.row", make, result)];
  return h("div.participants", h("section.card", whoForm(feed)), h("section.card", h("h2", "Participants"), list, study));
}
