// The ramp, its numbers and unit, and the switch that fits it to the values in view.

import { address, layerPath, newestOnly } from "../api.js";
import { byId, gradient, html, refill } from "../dom.js";
import { number, ticks, unit } from "../format.js";
import { valuesInView } from "../map/sampling.js";
import { titleOf } from "../selection.js";
import { update } from "../state.js";
import { describeEquipment } from "./equipment.js";
import { toast } from "./messages.js";

export function createLegend(leaflet, ramps) {
  // Other equipment can take values out of a layer's range, and the server then widens it.
  const loadRange = newestOnly(
    ({ range }) => drawTicks(range),
    (error) => toast(error.message),
  );

  return (shown) => {
    const { map, subject, layer, equipment, query } = shown;
    const live = describeEquipment(equipment);
    byId("legend").hidden = false;
    byId("legend-title").textContent = titleOf(subject.main, equipment);
    byId("legend-unit").textContent = [
      unit(layer.unit) === "°" ? "degrees" : unit(layer.unit),
      live,
    ]
      .filter(Boolean)
      .join(" · ");
    byId("legend-ramp").style.background = gradient(ramps[layer.ramp]);
    const askServer = live && !query.rescale;
    loadRange(askServer ? address(`${layerPath(map, layer)}/legend`, equipment) : null);
    if (!askServer) drawTicks(query.rescale ?? layer.range);
    byId("stretch").setAttribute("aria-pressed", Boolean(query.rescale));
    byId("stretch").onclick = () =>
      query.rescale ? update({ rescale: null }) : fitColours(leaflet, shown);
  };
}

async function fitColours(leaflet, shown) {
  const values = await valuesInView(leaflet, shown).catch((error) => toast(error.message));
  if (!values) return;
  const rescale = [0.02, 0.98].map((share) =>
    Number(values[Math.floor(share * values.length)]?.toPrecision(4)),
  );
  if (rescale[0] < rescale[1]) update({ rescale });
  else toast(values.length ? "The values in view are all alike." : "There are no values in view.");
}

function drawTicks([low, high]) {
  const values = ticks(low, high, byId("legend").offsetWidth > 420 ? 8 : 6);
  const label = (value) =>
    high - low < Math.abs(high) / 20 ? String(Number(value.toPrecision(6))) : number(value);
  const tick = (value) => {
    const percent = (100 * (value - low)) / (high - low);
    return html(
      "span",
      { class: percent > 99 && label(value).length > 5 && "last", style: { left: `${percent}%` } },
      label(value),
    );
  };
  refill(byId("legend-ticks"), values.map(tick));
}
