// Where the wind comes from.

import { svg } from "../dom.js";
import { compass, number, ticks } from "../format.js";

const RADIUS = 74;

/** `shares` add up to 1; the first sector is centred on north, and the rest follow clockwise. */
export function windRose(shares) {
  const largest = Math.max(...shares);
  const width = 360 / shares.length;
  const radius = (share) => (RADIUS * share) / largest;
  const at = (degrees, distance) =>
    [Math.sin, (angle) => -Math.cos(angle)].map(
      (part) => distance * part((degrees * Math.PI) / 180),
    );
  const words = (index) =>
    `From ${index * width}° (${compass(index * width)}): ${number(100 * shares[index])} %`;

  const petal = (share, index) => {
    const [r, from, to] = [radius(share), (index - 0.44) * width, (index + 0.44) * width];
    const outline = `M0,0L${at(from, r)}A${r},${r} 0 0 1 ${at(to, r)}Z`;
    return svg(
      "path",
      { class: "petal", d: outline, opacity: 0.45 + (0.55 * share) / largest },
      svg("title", {}, words(index)),
    );
  };
  const label = (degrees, distance, text, kind) => {
    const [x, y] = at(degrees, distance);
    return svg("text", { class: kind, x, y: y + 3.5, "text-anchor": "middle" }, text);
  };
  const rings = ticks(0, 100 * largest, 4).slice(1);
  const calmest = shares.indexOf(Math.min(...shares)) * width;
  return svg(
    "svg",
    {
      class: "chart rose",
      viewBox: "-160 -94 320 188",
      role: "img",
      "aria-label": `Mostly ${words(shares.indexOf(largest))}`,
    },
    rings.map((percent) => svg("circle", { class: "grid", r: radius(percent / 100) })),
    svg("path", { class: "grid", d: `M${-RADIUS},0H${RADIUS}M0,${-RADIUS}V${RADIUS}` }),
    shares.map(petal),
    rings
      .slice(-1)
      .map((percent) => label(calmest, radius(percent / 100) - 2, `${number(percent)} %`, "halo")),
    [0, 90, 180, 270].map((degrees) => label(degrees, RADIUS + 12, compass(degrees), "cardinal")),
  );
}
