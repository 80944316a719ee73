// The card that opens for a clicked place, plant or station, and the pin that marks it.

import { address, newestOnly, runPath } from "../api.js";
import { byId, html, refill } from "../dom.js";
import { place } from "../format.js";
import { equipmentFor } from "../selection.js";
import { state, update } from "../state.js";
import { placeContent } from "./place.js";
import { SITE_KINDS, siteContent } from "./site.js";

export function createDetails(leaflet, ramps, refreshCatalogue) {
  const [card, body] = [byId("details"), byId("details-body")];
  const icon = L.divIcon({ className: "pin", iconSize: [18, 18] });
  const pin = L.marker([0, 0], { icon, interactive: false, keyboard: false });
  let shown, asked, answer, marked;

  const pointAddress = (route) => {
    const equipment = Object.assign({}, ...shown.map.layers.map(equipmentFor));
    return address(`${runPath(shown.map)}/${route}/${state.point[1]},${state.point[0]}`, equipment);
  };
  const drawPlace = () =>
    refill(body, placeContent(shown, answer, ramps, shown.map.live && pointAddress("report")));
  const settle = (draw) => (result) => {
    draw(result);
    card.setAttribute("aria-busy", false);
  };
  const load = newestOnly(
    settle((values) => drawPlace((answer = values))),
    settle((error) => {
      refill(body, html("p", { class: "empty" }, error.message));
      if (error.status === 404) refreshCatalogue(); // The run may have been pruned.
    }),
  );

  function drawPoint() {
    const url = pointAddress("point");
    if (!covers(shown.map, state.point)) {
      load((asked = answer = null));
      settle(() => refill(body, html("p", { class: "empty" }, "This place is outside the map.")))();
    } else if (url !== asked) {
      answer = null;
      card.setAttribute("aria-busy", true);
      load((asked = url));
    } else if (answer) drawPlace();
  }

  const close = () => {
    if (card.contains(document.activeElement)) byId("map").focus({ preventScroll: true });
    update({ point: null, site: null });
  };
  byId("details-close").addEventListener("click", close);
  addEventListener("keydown", ({ key }) => key === "Escape" && !card.hidden && close());

  return (selection) => {
    shown = selection;
    const { site } = state;
    const where = site ? [site.lat, site.lon] : state.point;
    const moved = marked !== (site ?? state.point);
    marked = site ?? state.point;
    card.hidden = !where;
    document.body.classList.toggle("details-open", Boolean(where));
    if (site || !where) load((asked = answer = null));
    if (!where) return [pin.remove(), refill(body)];

    byId("details-kind").textContent = site ? SITE_KINDS[site.kind] : "Values at";
    byId("details-title").textContent = site ? site.name : place(where);
    if (!site) drawPoint();
    else if (moved) settle(() => refill(body, siteContent(site)))();
    if (moved)
      leaflet.whenReady(() => queueMicrotask(() => reveal(leaflet, pin.setLatLng(where), card)));
  };
}

const covers = ({ bounds: [west, south, east, north] }, [lat, lon]) =>
  lon >= west && lon < east && lat > south && lat <= north;

/** Moves the map just enough that the card does not hide the pin. */
function reveal(leaflet, pin, card) {
  pin.addTo(leaflet);
  const beside = card.offsetWidth < leaflet.getSize().x * 0.7;
  const paddingBottomRight = beside ? [card.offsetWidth + 50, 20] : [20, card.offsetHeight + 30];
  leaflet.panInside(pin.getLatLng(), { paddingTopLeft: [20, 20], paddingBottomRight });
}
