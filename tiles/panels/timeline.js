// Choosing the month, or the forecast's step, and playing the forecast.

import { byId, html, refill } from "../dom.js";
import { step } from "../format.js";
import { bandQuery } from "../selection.js";
import { update } from "../state.js";

const FRAME_MS = 350;

export function createTimeline(isBusy) {
  let shown, playing, listed;

  function play(on) {
    playing = clearInterval(playing);
    // A frame that is still loading is waited for, so that none is skipped.
    if (on) playing = setInterval(() => isBusy() || goTo(shown.band + 1), FRAME_MS);
    byId("play").setAttribute("aria-pressed", on);
  }

  const goTo = (band) => update({ time: shown.layer.times[band % shown.layer.times.length] });

  byId("play").addEventListener("click", () => play(!playing));
  byId("time").addEventListener("input", ({ target }) => {
    play(false);
    goTo(target.valueAsNumber);
  });

  return (selection) => {
    const { subject, layer, band } = (shown = selection);
    if (listed !== subject.main) listParts(subject);
    listed = subject.main;
    for (const radio of byId("months").querySelectorAll("input"))
      radio.checked = radio.value === String(band ?? "");

    byId("timeline").hidden = !layer.times.length;
    if (!layer.times.length) return play(false);
    Object.assign(byId("time"), { max: layer.times.length - 1, value: band });
    byId("time-value").value = step(layer.times, band);
    byId("time").setAttribute("aria-valuetext", byId("time-value").value);
  };
}

function listParts({ main, split }) {
  byId("months").hidden = !split;
  if (!split) return;
  const choice = (band, name, label) => {
    const part = band == null ? { month: null, bidx: null } : bandQuery(split, band);
    const choose = () => update({ layer: main.name, ...part, rescale: null });
    const radio = html("input", {
      type: "radio",
      name: "part",
      value: band ?? "",
      "aria-label": name,
      onchange: choose,
    });
    return html("label", { class: band == null && "whole", title: name }, radio, label);
  };
  const short = (name) =>
    split.bands.length > 4 ? [name[0], html("span", {}, name.slice(1, 3))] : name;
  const whole = split.months.length === 12 ? "Year" : "All";
  refill(
    byId("months"),
    split !== main && choice(null, whole, whole),
    split.bands.map((name, band) => choice(band, name, short(name))),
  );
}
