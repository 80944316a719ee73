// What lies under and over the values: land, borders, names and relief, all from this server.

import { fetchJson, publicAddress } from "../api.js";
import { byId, html } from "../dom.js";
import { toast } from "../panels/messages.js";
import { state, update } from "../state.js";

// West, south, east and north of the countries that ship.
const EXTENT = [0, 30, 50, 52];
const FADE_DEGREES = 1.5;
const VEILS = 12;
const SMALLEST_NAMED_SQUARE_DEGREES = 2;

export function createBase(leaflet) {
  L.tileLayer(publicAddress("base/relief/{z}/{x}/{y}.png"), {
    pane: "relief",
    maxNativeZoom: 7,
    noWrap: true,
    bounds: box(EXTENT, 0),
  }).addTo(leaflet);
  fetchJson(publicAddress("base/countries.geojson")).then(
    // Shapes can be added only once the first view is wholly set.
    (countries) => leaflet.whenReady(() => queueMicrotask(() => drawCountries(leaflet, countries))),
    (error) => toast(error.message),
  );
  offerStreets(leaflet);
  byId("relief").addEventListener("change", ({ target }) =>
    update({ relief: target.checked ? 1 : null }),
  );

  return () => {
    byId("relief").checked = Boolean(state.relief);
    byId("map").classList.toggle("shaded", Boolean(state.relief));
  };
}

function drawCountries(leaflet, countries) {
  const [land, borders] = ["land", "borders"].map((pane) => ({
    renderer: L.canvas({ pane }),
    interactive: false,
  }));
  const style = { stroke: false, fillColor: "#f6f4ee", fillOpacity: 1 };
  L.geoJSON(countries, { ...land, style, attribution: "Natural Earth, NOAA GLOBE" }).addTo(leaflet);
  const lines = countries.features
    .flatMap(({ geometry }) => polygonsOf(geometry).flat())
    .flatMap(withinExtent);
  // A light line under a dark one shows on either end of a ramp.
  L.polyline(lines, { ...borders, color: "#fff", weight: 1.8, opacity: 0.22 }).addTo(leaflet);
  L.polyline(lines, { ...borders, color: "#33444d", weight: 0.7, opacity: 0.45 }).addTo(leaflet);
  // The land stops at the extent's edge. Fading it out keeps what is beyond from looking like sea.
  for (let veil = 0; veil < VEILS; veil++) {
    const rings = [box([-360, -90, 360, 90], 0), box(EXTENT, (veil * FADE_DEGREES) / VEILS)];
    L.polygon(rings, {
      ...land,
      stroke: false,
      fillColor: "#eceeed",
      fillOpacity: 1 / (veil + 1),
    }).addTo(leaflet);
  }
  countries.features.forEach((country) => nameCountry(leaflet, country));
}

const polygonsOf = ({ type, coordinates }) =>
  type === "Polygon" ? [coordinates] : (coordinates ?? []);

const box = ([west, south, east, north], inset) => [
  [south + inset, west + inset],
  [north - inset, west + inset],
  [north - inset, east - inset],
  [south + inset, east - inset],
];

/** The stretches of a ring that are real borders, not the cut along the extent's edge. */
function withinExtent(ring) {
  const [west, south, east, north] = EXTENT;
  const stretches = [[]];
  for (const [lon, lat] of ring) {
    if (Math.min(lon - west, east - lon, lat - south, north - lat) > 0.01)
      stretches.at(-1).push([lat, lon]);
    else stretches.push([]);
  }
  return stretches.filter((stretch) => stretch.length > 1);
}

function nameCountry(leaflet, { geometry, properties }) {
  const [mainland] = polygonsOf(geometry)
    .map(([ring]) => centroid(ring))
    .sort((a, b) => b.area - a.area);
  if (!(mainland?.area >= SMALLEST_NAMED_SQUARE_DEGREES)) return;
  const icon = L.divIcon({
    className: "country",
    iconSize: [160, 14],
    html: html("span", {}, properties.name),
  });
  L.marker(mainland.centre, { icon, pane: "names", interactive: false, keyboard: false }).addTo(
    leaflet,
  );
}

function centroid(ring) {
  let [area, lon, lat] = [0, 0, 0];
  ring.slice(1).forEach(([x, y], index) => {
    const [x0, y0] = ring[index];
    const cross = x0 * y - x * y0;
    [area, lon, lat] = [area + cross / 2, lon + (x0 + x) * cross, lat + (y0 + y) * cross];
  });
  return { area: Math.abs(area), centre: [lat / area / 6, lon / area / 6] };
}

/** Not part of the address, so that opening a link never asks another host. */
function offerStreets(leaflet) {
  const streets = L.tileLayer("https://tile.openstreetmap.org/{z}/{x}/{y}.png", {
    pane: "streets",
    attribution:
      '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors',
  });
  streets.on("tileerror", () => toast("OpenStreetMap cannot be reached."));
  byId("streets").checked = false;
  byId("streets").addEventListener("change", ({ target }) => {
    target.checked ? streets.addTo(leaflet) : streets.remove();
    if (target.checked && state.opacity == null) update({ opacity: 70 });
  });
}
