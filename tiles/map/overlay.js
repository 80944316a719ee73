// The layer's tiles. New ones load out of sight and replace the old at once, so nothing flickers.

import { address, tilePath } from "../api.js";
import { byId } from "../dom.js";
import { state, update } from "../state.js";

// A live layer is first drawn coarsely, which keeps up with a slider, and finely once it rests.
const DRAFT_SIZE = 64;
const REST_MS = 150;

export function createOverlay(leaflet, onFailure) {
  let wanted, shown, loading, resting;

  function advance() {
    clearTimeout(resting);
    if (loading?.refines) loading = void loading.tiles.remove();
    if (!loading && shown?.url !== wanted.url) {
      if (shown?.url === wanted.draft) resting = setTimeout(() => load(wanted.url, true), REST_MS);
      else load(wanted.draft, false);
    }
    byId("canvas").setAttribute("aria-busy", shown?.url !== wanted.url);
  }

  function load(url, refines) {
    const tiles = L.tileLayer(url, {
      pane: "values",
      opacity: 0,
      noWrap: true,
      bounds: wanted.bounds,
    });
    const { map } = wanted;
    const frame = (loading = { url, tiles, refines });
    const arrive = () => {
      if (loading !== frame) return;
      shown?.tiles.remove();
      [shown, loading] = [frame, undefined];
      tiles.setOpacity(1);
      advance();
    };
    tiles
      .once("load", arrive)
      .once("tileerror", () => onFailure(map))
      .addTo(leaflet);
    if (!tiles.isLoading()) arrive();
  }

  function draw({ map, layer, query, equipment }) {
    drawOpacity(leaflet);
    const sized = (tilesize) => address(tilePath(map, layer), { ...query, tilesize });
    const live = Object.keys(equipment).length > 0;
    const url = sized(devicePixelRatio > 1.4 && !live ? 512 : null);
    if (url === wanted?.url) return;
    const [west, south, east, north] = map.bounds;
    wanted = {
      map,
      url,
      draft: live ? sized(DRAFT_SIZE) : url,
      bounds: [
        [south, west],
        [north, east],
      ],
    };
    advance();
  }

  byId("opacity").addEventListener("input", ({ target }) =>
    update({ opacity: target.valueAsNumber }),
  );
  return { draw, isBusy: () => Boolean(loading) };
}

function drawOpacity(leaflet) {
  const percent = state.opacity ?? 100;
  leaflet.getPane("values").style.opacity = percent / 100;
  byId("opacity").value = percent;
  byId("opacity-value").value = `${percent} %`;
}
