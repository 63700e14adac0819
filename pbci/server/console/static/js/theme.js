// Light and dark. Canvases cannot use CSS variables, and get their colours here.

const root = document.documentElement;
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
let cached = null;

prefersDark.addEventListener("change", () => (cached = null));
if (localStorage.theme) root.dataset.theme = localStorage.theme;

export function switchTheme() {
  const system = prefersDark.matches ? "dark" : "light";
  const wanted = (root.dataset.theme ?? system) === "dark" ? "light" : "dark";
  if (wanted === system) {
    delete root.dataset.theme;
    localStorage.removeItem("theme");
  } else {
    localStorage.theme = root.dataset.theme = wanted;
  }
  cached = null;
}

export function palette() {
  if (!cached) {
    const probe = document.body.appendChild(document.createElement("i"));
    const names = ["ink", "soft", "line", "well", "card", "low", "high", "unknown"];
    cached = {};
    for (const name of names) {
      probe.style.color = `var(--${name})`;
      cached[name] = getComputedStyle(probe).color;
    }
    probe.remove();
  }
  return cached;
}

export const faded = (colour, alpha) => colour.replace("rgb(", "rgba(").replace(")", `, ${alpha})`);

export const rem = () => parseFloat(getComputedStyle(root).fontSize);

export const font = (pixels, weight = 400) => `${weight} ${Math.round(pixels)}px ${getComputedStyle(root).fontFamily}`;
