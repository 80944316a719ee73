// Choosing the month, or the forecast's step, and playing the forecast.

import { byId, html, refill } from "../dom.js";
import { MONTHS, step as stepText } from "../format.js";
import { update } from "../state.js";

const FRAME_MS = 350;

export function createTimeline(isBusy) {
  let shown, playing, listed;

  function play(on) {
    playing = clearInterval(playing);
    // A frame that is still loading is waited for, so that none is skipped.
    if (on) playing = setInterval(() => isBusy() || goTo(shown.step + 1), FRAME_MS);
    byId("play").setAttribute("aria-pressed", on);
  }

  const goTo = (step) => update({ time: shown.layer.times[step % shown.layer.times.length] });

  byId("play").addEventListener("click", () => play(!playing));
  byId("time").addEventListener("input", ({ target }) => {
    play(false);
    goTo(target.valueAsNumber);
  });

  return (selection) => {
    const { subject, layer, month, step } = (shown = selection);
    if (listed !== subject.main) listMonths(subject);
    listed = subject.main;
    for (const radio of byId("months").querySelectorAll("input")) radio.checked = Number(radio.value) === (month ?? 0);

    byId("timeline").hidden = step == null;
    if (step == null) return play(false);
    Object.assign(byId("time"), { max: layer.times.length - 1, value: step });
    byId("time-value").value = stepText(layer.times, step);
    byId("time").setAttribute("aria-valuetext", byId("time-value").value);
  };
}

function listMonths({ main, monthly }) {
  const choice = (month, name, ...label) => {
    const choose = () => update({ layer: main.name, month: month || null, rescale: null });
    const radio = html("input", { type: "radio", name: "month", value: month, "aria-label": name, onchange: choose });
    return html("label", { class: month ? null : "whole" }, radio, label);
  };
  const months = (monthly?.months ?? []).map((month) => {
    const name = MONTHS[month - 1];
    return choice(month, name, name[0], html("span", {}, name.slice(1, 3)));
  });
  const whole = months.length === 12 ? "Year" : "All";
  refill(byId("months"), monthly !== main && choice(0, whole, whole), months);
  byId("months").hidden = !monthly;
}
