// Addresses to copy and files to download. Addresses follow the latest run; files are this run's.

import { address, hasKey, layerPath, runPath, tilePath } from "../api.js";
import { byId } from "../dom.js";

export function createShare() {
  let addresses;
  for (const button of byId("share").querySelectorAll("[data-copy]")) {
    button.addEventListener("click", () =>
      copy(addresses[button.dataset.copy], button.textContent),
    );
  }

  return ({ map, layer, query, equipment }) => {
    addresses = {
      xyz: address(tilePath(map, layer, "latest"), query),
      tilejson: address(`${layerPath(map, layer, "latest")}/WebMercatorQuad/tilejson.json`, query),
      wmts: address("WMTSCapabilities.xml"),
    };
    const cog = {
      href: address(`${layerPath(map, layer)}.tif`),
      download: `${map.name}_${layer.name}.tif`,
    };
    Object.assign(byId("download-cog"), cog);
    Object.assign(byId("download-qgis"), {
      href: address(`${runPath(map)}/qgis.zip`),
      download: "",
    });
    byId("download-hint").hidden = !Object.keys(equipment).length;
  };
}

async function copy(text, what) {
  const field = Object.assign(byId("copied"), { value: text, hidden: false });
  let status = `The ${what} address is copied.`;
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    // Pages served over plain HTTP to another machine have no clipboard object.
    field.select();
    if (!document.execCommand("copy")) status = `Copy the ${what} address from the field.`;
  }
  byId("copy-status").textContent = status + (hasKey() ? " It holds your key." : "");
}
