// From the visitor's choices to the map, layer and band on show. What does not fit is passed over.

import { state } from "./state.js";

const PREFERRED = ["pv_yield", "pv_output", "ghi"];
const NAMED_HEIGHT = /\b[\d.]+ m\b/;

/**
 * A map's layers as the picker lists them. `main` is a layer, and `split` is the same by month
 * or season, if there is such; where there is only that, it is both.
 */
export function subjects(map) {
  const named = (name) => map.layers.find((layer) => layer.name === name);
  return map.layers
    .filter((layer) => !(layer.name.endsWith("_monthly") && named(layer.name.slice(0, -8))))
    .map((main) => ({
      main,
      split: main.bands.length && !main.times.length ? main : named(`${main.name}_monthly`),
    }));
}

/** The parameter and value that ask for one band of a split layer. */
export const bandQuery = (split, band) =>
  split.months.length ? { month: split.months[band], bidx: null } : { month: null, bidx: band + 1 };

/** Null while there is no map. `band` counts from 0, and is null for a layer of one value. */
export function selection() {
  const map = state.maps.find((each) => each.name === state.map) ?? state.maps[0];
  if (!map) return null;
  const all = subjects(map);
  const find = (name) =>
    name && all.find(({ main, split }) => [main.name, split?.name].includes(name));
  const subject = [state.layer, ...PREFERRED].map(find).find(Boolean) ?? all[0];
  const part = chosenPart(subject);
  const layer = part == null ? subject.main : subject.split;
  const band = layer.times.length ? stepAt(layer.times, state.time) : part;
  const when = part == null ? { time: layer.times[band] } : bandQuery(layer, part);
  const equipment = equipmentFor(layer);
  const rescale = state.rescale?.[0] < state.rescale?.[1] ? state.rescale : null;
  return { map, subject, layer, band, equipment, query: { ...when, ...equipment, rescale } };
}

export function equipmentFor(layer) {
  const varied = Object.keys(layer.live).filter((name) => state[name] != null);
  return Object.fromEntries(varied.map((name) => [name, state[name]]));
}

/** The step that holds a time. With none given: the present, if the forecast reaches it. */
export function stepAt(times, time) {
  const starts = times.map(Date.parse);
  const moment = time ? Date.parse(time) : Date.now() <= starts.at(-1) ? Date.now() : starts[0];
  return Math.max(
    starts.findLastIndex((start) => start <= moment),
    0,
  );
}

export const namesHeight = (layer) => "height" in layer.live && NAMED_HEIGHT.test(layer.title);

/** A title that names a height must name the one that is drawn. */
export const titleOf = (layer, { height }) =>
  height == null ? layer.title : layer.title.replace(NAMED_HEIGHT, `${height} m`);

function chosenPart({ main, split }) {
  if (!split) return null;
  const band = split.months.length ? split.months.indexOf(state.month) : state.bidx - 1;
  if (band in split.bands) return band;
  return split === main || split.name === state.layer ? 0 : null;
}
