// From the visitor's choices to the map, layer and band on show. What does not fit is passed over.

import { state } from "./state.js";

const PREFERRED = ["pv_yield", "ghi"];
const NAMED_HEIGHT = /\b[\d.]+ m\b/;

/** A map's layers as the picker lists them: one entry for a year and its months. */
export function subjects(map) {
  const named = (name) => map.layers.find((layer) => layer.name === name);
  const monthsOf = (layer) => (layer.months.length ? layer : named(`${layer.name}_monthly`));
  return map.layers
    .filter((layer) => !(layer.name.endsWith("_monthly") && named(layer.name.slice(0, -8))))
    .map((layer) => ({ main: layer, monthly: monthsOf(layer) }));
}

/** Null while there is no map. */
export function selection() {
  const map = state.maps.find((each) => each.name === state.map) ?? state.maps[0];
  if (!map) return null;
  const all = subjects(map);
  const find = (name) => all.find(({ main, monthly }) => [main.name, monthly?.name].includes(name));
  const subject = [state.layer, ...PREFERRED].map(find).find(Boolean) ?? all[0];
  const month = chosenMonth(subject);
  const layer = month ? subject.monthly : subject.main;
  const step = layer.times.length ? stepAt(layer.times, state.time) : null;
  const equipment = equipmentFor(layer);
  const rescale = state.rescale?.[0] < state.rescale?.[1] ? state.rescale : null;
  const query = { month, time: layer.times[step], ...equipment, rescale };
  return { map, subject, layer, month, step, equipment, query };
}

export function equipmentFor(layer) {
  const varied = Object.keys(layer.live).filter((name) => state[name] != null);
  return Object.fromEntries(varied.map((name) => [name, state[name]]));
}

/** The step that holds a time. With none given: the present, if the forecast reaches it. */
export function stepAt(times, time) {
  const starts = times.map(Date.parse);
  const moment = time ? Date.parse(time) : Date.now() <= starts.at(-1) ? Date.now() : starts[0];
  return Math.max(starts.findLastIndex((start) => start <= moment), 0);
}

export const namesHeight = (layer) => "height" in layer.live && NAMED_HEIGHT.test(layer.title);

/** A title that names a height must name the one that is drawn. */
export const titleOf = (layer, { height }) =>
  height == null ? layer.title : layer.title.replace(NAMED_HEIGHT, `${height} m`);

function chosenMonth({ main, monthly }) {
  if (monthly?.months.includes(state.month)) return state.month;
  return monthly && (monthly === main || monthly.name === state.layer) ? monthly.months[0] : null;
}
