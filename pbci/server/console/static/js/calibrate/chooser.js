// The list of protocols: the recommended one, the lab's own, and the rest by group.

import { fill, h, note } from "../dom.js";

const minutes = (seconds) => seconds && `${Math.max(1, Math.round(seconds / 60))} min`;

/** Larger groups first, and last those that run outside the page. The lab's own have no group. */
function grouped(protocols) {
  const rank = ([group, members]) => (!group ? -Infinity : members.some(({ seconds }) => seconds) ? -members.length : 0);
  return [...Map.groupBy(protocols, ({ group }) => group ?? "")].sort((a, b) => rank(a) - rank(b));
}

export function chooser(protocols, onsubmit) {
  const recommended = protocols.find((each) => each.recommended && !each.error);
  const first = recommended ?? protocols.find(({ error }) => !error);
  const sharesTitle = (name, title) => title && protocols.some((other) => other.title === title && other.name !== name);
  const about = h("div.about", { "aria-live": "polite" });

  function describe(protocol) {
    const warnings = protocol.warnings.map((warning) => note("The levels differ in movement", warning));
    return fill(about, protocol !== recommended && h("p", h("b", `${protocol.title}. `), protocol.description), warnings);
  }

  function choice(protocol) {
    const { name, title, description, seconds, file, error } = protocol;
    const radio = { type: "radio", name: "protocol", value: name, checked: protocol === first, disabled: Boolean(error) };
    return h(
      "label.protocol",
      { title: file },
      h("input", { ...radio, onchange: () => describe(protocol).scrollIntoView({ block: "nearest" }) }),
      h(protocol === recommended ? "h3" : "span", title ?? name),
      protocol === recommended && h("span.tag.usable", "Recommended"),
      sharesTitle(name, title) && h("code", name),
      h("span.fine", minutes(seconds)),
      (error || protocol === recommended) && h("p.fine", error ?? description),
    );
  }

  const groups = grouped(protocols.filter((each) => each !== recommended)).map(([group, members]) => [
    h("h2", group || "Your protocols"),
    h("div.row", members.toSorted((a, b) => (a.title ?? a.name).localeCompare(b.title ?? b.name)).map(choice)),
  ]);
  if (first) describe(first);
  return h(
    "form.stack",
    { onsubmit },
    h("div", h("h1", "Choose a task"), h("p.soft", "pbci learns this person's EEG from blocks of easy and of hard work. The easy and hard phases of your own task are best of all.")),
    h("div.stack", { role: "radiogroup", "aria-label": "Protocol" }, recommended && choice(recommended), h("div.groups", groups)),
    about,
    h("div.row", h("button.primary", "Continue")),
  );
}
