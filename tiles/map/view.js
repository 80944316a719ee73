// The map itself: where it looks, and picking a place by mouse, keyboard or coordinates.

import { byId } from "../dom.js";
import { toast } from "../panels/messages.js";
import { state, update } from "../state.js";

// From the bottom up. Tiles of a layer lie between the land and its borders.
const PANES = ["land", "names", "streets", "values", "relief", "borders", "sites"];

const rounded = ({ lat, lng }) =>
  [lat, L.Util.wrapNum(lng, [-180, 180], true)].map((v) => +v.toFixed(4));

export function createView() {
  const leaflet = L.map("map", {
    zoomControl: false,
    fadeAnimation: false,
    zoomSnap: 0.25,
    minZoom: 2,
    maxZoom: 15,
    maxBounds: [
      [-89, -200],
      [89, 200],
    ],
  });
  PANES.forEach((name, level) => (leaflet.createPane(name).style.zIndex = 200 + level));
  leaflet.attributionControl.setPrefix("Leaflet");
  L.control.zoom({ position: "topleft" }).addTo(leaflet);
  L.control.scale({ position: "bottomright", imperial: false }).addTo(leaflet);
  new ResizeObserver(() => leaflet.invalidateSize()).observe(byId("map"));

  const pick = (where) => update({ point: rounded(where), site: null });
  leaflet.on("click", ({ latlng }) => pick(latlng));
  leaflet.on("keypress", ({ originalEvent: { key, target } }) => {
    if (key === "Enter" && target === byId("map")) pick(leaflet.getCenter());
  });
  byId("go-to").addEventListener("submit", (event) => {
    event.preventDefault();
    const where = readCoordinates(byId("coordinates").value);
    if (!where) return toast("Type latitude, then longitude, such as 39.93, 32.86");
    leaflet.panTo(where, { animate: false });
    pick(where);
  });

  let known;
  leaflet.on("moveend", () => {
    known = [...rounded(leaflet.getCenter()), leaflet.getZoom()];
    queueMicrotask(() => update({ view: known }));
  });

  function draw({ map }) {
    if (state.view === known) return;
    if (state.view) leaflet.setView(state.view.slice(0, 2), state.view[2], { animate: false });
    else fit(leaflet, map.bounds);
  }
  return { leaflet, draw };
}

/** Into the part of the map that no card covers. */
function fit(leaflet, [west, south, east, north]) {
  leaflet.invalidateSize({ pan: false });
  const margin = leaflet.getSize().x > 600 ? 28 : 6;
  leaflet.fitBounds(
    [
      [south, west],
      [north, east],
    ],
    {
      paddingTopLeft: [margin, 50],
      paddingBottomRight: [margin, byId("legend").offsetHeight + 40],
      maxZoom: 11,
      animate: false,
    },
  );
}

/** "39.93, 32.86", "39,93 32,86" or "39.93° N, 32.86° E". */
function readCoordinates(text) {
  const figure = String.raw`([-+]?\d+(?:${text.includes(".") ? "\\." : ","}\d+)?)\s*°?\s*`;
  const match = text.trim().match(new RegExp(`^${figure}([NS])?[\\s,;]+${figure}([EW])?$`, "i"));
  if (!match) return null;
  const [lat, lng] = [1, 3].map(
    (at) => match[at].replace(",", ".") * (/[SW]/i.test(match[at + 1] ?? "") ? -1 : 1),
  );
  return Math.abs(lat) <= 90 && Math.abs(lng) <= 180 ? { lat, lng } : null;
}
