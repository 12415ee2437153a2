// The colours of clusters, and the theme's for the canvases.

import { element } from "./dom.js";

const GOLDEN_ANGLE = 137.508;
/** All three stand out from both themes' backgrounds. Ids whose hues come close differ in these. */
const LIGHTNESS = [0.62, 0.7, 0.76];

export function colorOf(id) {
  return `oklch(${LIGHTNESS[id % LIGHTNESS.length]} 0.15 ${((255 + id * GOLDEN_ANGLE) % 360).toFixed(1)})`;
}

export function swatch(id) {
  const node = element("span", { className: "swatch" });
  node.style.backgroundColor = colorOf(id);
  return node;
}

export function readTheme() {
  const style = getComputedStyle(document.body);
  const colors = ["card", "grid", "text", "quiet", "rest"].map((name) => [name, style.getPropertyValue(`--${name}`)]);
  return { ...Object.fromEntries(colors), font: style.fontFamily };
}
