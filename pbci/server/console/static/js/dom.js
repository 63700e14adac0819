// Elements are only ever built from nodes and text, so no name can turn into markup.

function build(element, classes, attributes, children) {
  if (classes.length) element.classList.add(...classes);
  if (attributes?.constructor !== Object) [attributes, children] = [{}, [attributes, ...children]];
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, ...children);
}

/** h("p.soft", {title: "…"}, "text", child); the attributes may be left out. */
export function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElement(tag), classes, attributes, children);
}

export function svg(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, attributes, children);
}

/** Replaces the children; null, false and "" among them are passed over. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

const shown = new WeakMap();

/** Rebuilds the element only if `data` has changed, so that focus and selection stay. */
export function refill(element, data, children) {
  const key = JSON.stringify(data);
  if (shown.get(element) === key) return false;
  shown.set(element, key);
  fill(element, children());
  return true;
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export const stat = (value, label) => h("div.stat", h("b", value), h("span", label));

export const note = (title, text, kind = "") => h(`div.note${kind}`, title && h("b", title), text);

/** Now, and then every `seconds`, until aborted. A slow call is never overtaken by the next. */
export async function every(seconds, signal, action) {
  while (!signal.aborted) {
    try {
      await action();
    } catch (error) {
      reportError(error);
    }
    await new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
  }
}

let toastTimer;

export function toast(text) {
  const element = document.getElementById("toast");
  element.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => element.replaceChildren(), 9000);
}

/** An event handler that tells the user why it failed, and does not run twice at once. */
export function attempt(action) {
  let isBusy = false;
  return async (event) => {
    if (event?.type === "submit") event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    try {
      await action(event);
    } catch (error) {
      toast(error.message);
    } finally {
      isBusy = false;
    }
  };
}
