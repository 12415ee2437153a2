// The timeline's marks for events, and their legend.

import { readTheme } from "./colors.js";
import { element } from "./dom.js";
import { darkness, freshContext } from "./plot.js";

/** Each type's outline, about its middle. Where marks would overlap, the earlier type here keeps its place. */
export const MARKS = {
  merged: new Path2D("M0 -6 6 0 0 6 -6 0Z"),
  split: new Path2D("M0 -5.5 5.5 4.5 -5.5 4.5Z"),
  born: new Path2D("M-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0 -9 0Z"),
  died: new Path2D("M0 -2 3 -5 5 -3 2 0 5 3 3 5 0 2 -3 5 -5 3 -2 0 -5 -3 -3 -5Z"),
};

export function drawMark(context, theme, type, x, y, color) {
  context.save();
  context.translate(x, y);
  Object.assign(context, { fillStyle: color, strokeStyle: theme.card, lineWidth: 4 });
  context.stroke(MARKS[type]);
  context.fill(MARKS[type]);
  Object.assign(context, { strokeStyle: theme.text, lineWidth: 1.2 });
  context.stroke(MARKS[type]);
  context.restore();
}

export function showLegend(list, signal) {
  const draw = () => {
    const theme = readTheme();
    const items = ["born", "split", "merged", "died"].map((type) => {
      const canvas = element("canvas", { ariaHidden: "true" });
      drawMark(freshContext(canvas, 16, 16), theme, type, 8, 8, theme.card);
      return element("li", {}, canvas, type);
    });
    list.replaceChildren(...items);
  };
  darkness.addEventListener("change", draw, { signal });
  draw();
}
