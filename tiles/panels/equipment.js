// The sliders and the turbine picker that redraw a live layer.

import { address, fetchJson } from "../api.js";
import { byId, html, refill } from "../dom.js";
import { compass } from "../format.js";
import { state, update } from "../state.js";
import { toast } from "./messages.js";

const SLIDERS = {
  tilt: { label: "Tilt", min: 0, max: 90, step: 1, resting: 30, text: (value) => `${value}°` },
  azimuth: {
    label: "Facing",
    min: 0,
    max: 360,
    step: 5,
    resting: 180,
    text: (value) => `${value}° ${compass(value)}`,
  },
  height: {
    label: "Height",
    min: 10,
    max: 300,
    step: 5,
    resting: 100,
    text: (value) => `${value} m`,
  },
};

/** Such as "tilt 45°, facing 90° E". */
export const describeEquipment = (equipment) =>
  Object.entries(equipment)
    .map(([name, value]) =>
      SLIDERS[name] ? `${SLIDERS[name].label.toLowerCase()} ${SLIDERS[name].text(value)}` : value,
    )
    .join(", ");

export function createEquipment() {
  const controls = [...Object.keys(SLIDERS).map(slider), turbinePicker()];
  const reset = html("button", { id: "reset", class: "link" }, "Back to the layer as built");
  refill(
    byId("equipment"),
    controls.map(({ element }) => element),
    reset,
  );

  return ({ layer, equipment }) => {
    for (const { name, element, draw } of controls) {
      element.hidden = !(name in layer.live);
      if (!element.hidden) draw(layer.live[name]);
    }
    reset.hidden = !Object.keys(equipment).length;
    reset.onclick = () =>
      update(Object.fromEntries(Object.keys(equipment).map((name) => [name, null])));
  };
}

function slider(name) {
  const { label, text, resting, ...limits } = SLIDERS[name];
  const input = html("input", { id: name, type: "range", ...limits });
  const output = html("output", { for: name });
  input.addEventListener("input", () => update({ [name]: input.valueAsNumber }));
  const draw = (built) => {
    const value = state[name] ?? built;
    input.value = value ?? resting;
    output.value = value == null ? "varies by place" : text(value);
    input.setAttribute("aria-valuetext", output.value);
  };
  return {
    name,
    draw,
    element: html("div", { class: "slider" }, html("label", { for: name }, label), output, input),
  };
}

function turbinePicker() {
  const select = html("select", {
    id: "turbine",
    onchange: () => update({ turbine: select.value || null }),
  });
  const asBuilt = select.appendChild(new Option("", ""));
  let library;
  const draw = async (built) => {
    asBuilt.text = built ? `${built} (as built)` : "As built";
    await (library ??= fetchJson(address("turbines")).then(
      ({ turbines }) => select.append(...turbines.map((name) => new Option(name))),
      (error) => toast(error.message),
    ));
    select.value = state.turbine ?? "";
  };
  const element = html(
    "div",
    { class: "field" },
    html("label", { for: "turbine" }, "Turbine"),
    select,
  );
  return { name: "turbine", draw, element };
}
