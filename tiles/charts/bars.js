// One bar a month. A missing value leaves a gap.

import { svg } from "../dom.js";
import { number } from "../format.js";
import { PLOT, axisLabel, chart, valueAxis } from "./frame.js";

/** `marked` is the index of the bar that stands out, or -1. */
export function barChart(names, values, colour, marked) {
  const { y, lines, floor } = valueAxis(values, true);
  const slot = (PLOT.right - PLOT.left) / values.length;
  const width = Math.min(slot * 0.68, 28);
  const centre = (index) => PLOT.left + (index + 0.5) * slot;
  const bar = (value, index) =>
    value != null &&
    svg("rect", {
      class: "bar",
      x: centre(index) - width / 2,
      y: Math.min(y(value), floor),
      width,
      height: Math.abs(y(value) - floor),
      rx: 2,
      fill: colour,
      opacity: marked < 0 || marked === index ? 1 : 0.4,
    });
  const words = values.map((value, index) => `${names[index]} ${number(value)}`);
  return chart(
    words.join(", "),
    (share) => words[Math.floor(share * words.length)],
    lines,
    values.map(bar),
    names.map((name, index) => axisLabel(centre(index), names.length > 4 ? name[0] : name)),
  );
}
