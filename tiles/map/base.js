// What lies under and over the values: land, borders, names and relief, all from this server.

import { fetchJson, publicAddress } from "../api.js";
import { byId, html } from "../dom.js";
import { toast } from "../panels/messages.js";
import { state, update } from "../state.js";

const SMALLEST_NAMED_SQUARE_DEGREES = 2;

export function createBase(leaflet) {
  L.tileLayer(publicAddress("base/relief/{z}/{x}/{y}.png"), {
    pane: "relief",
    maxNativeZoom: 7,
    noWrap: true,
    bounds: [[30, 0], [52, 50]],
  }).addTo(leaflet);
  fetchJson(publicAddress("base/countries.geojson")).then(
    (countries) => drawCountries(leaflet, countries),
    (error) => toast(error.message),
  );
  offerStreets(leaflet);
  byId("relief").addEventListener("change", ({ target }) => update({ relief: target.checked ? 1 : null }));

  return () => {
    byId("relief").checked = Boolean(state.relief);
    byId("map").classList.toggle("shaded", Boolean(state.relief));
  };
}

function drawCountries(leaflet, countries) {
  const paint = (pane, style, attribution) =>
    L.geoJSON(countries, { renderer: L.canvas({ pane }), interactive: false, style, attribution }).addTo(leaflet);
  paint("land", { stroke: false, fillColor: "#f6f4ee", fillOpacity: 1 }, "Natural Earth, NOAA GLOBE");
  paint("borders", { fill: false, color: "#33444d", weight: 0.7, opacity: 0.4 });
  countries.features.forEach((country) => nameCountry(leaflet, country));
}

function nameCountry(leaflet, { geometry, properties }) {
  const polygons = geometry.type === "Polygon" ? [geometry.coordinates] : (geometry.coordinates ?? []);
  const [mainland] = polygons.map(([ring]) => centroid(ring)).sort((a, b) => b.area - a.area);
  if (!(mainland?.area >= SMALLEST_NAMED_SQUARE_DEGREES)) return;
  const icon = L.divIcon({ className: "country", iconSize: [160, 14], html: html("span", {}, properties.name) });
  L.marker(mainland.centre, { icon, pane: "names", interactive: false, keyboard: false }).addTo(leaflet);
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
    attribution: '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors',
  });
  streets.on("tileerror", () => toast("OpenStreetMap cannot be reached."));
  byId("streets").checked = false;
  byId("streets").addEventListener("change", ({ target }) => {
    target.checked ? streets.addTo(leaflet) : streets.remove();
    if (target.checked && state.opacity == null) update({ opacity: 70 });
  });
}
