// Where the values come from: the masthead, the notice, the facts and the credits.

import { byId, html, refill } from "../dom.js";
import { clock, date, distance } from "../format.js";

export function createAbout() {
  let drawn = [];
  return ({ map, layer }) => {
    if (drawn[0] === map && drawn[1] === layer) return;
    drawn = [map, layer];
    document.title = `${map.title} · mapengine`;
    byId("map-title").textContent = map.title;
    byId("map-subtitle").textContent =
      `${map.source}\n${[map.kind !== "forecast" && period(map), grain(map)].filter(Boolean).join(" · ")}`;
    Object.assign(byId("notice"), { textContent: map.notice ?? "", hidden: !map.notice });
    refill(
      byId("about-body"),
      facts(map, layer),
      list("Notes", map.notes),
      list(
        "Left out",
        Object.entries(map.left_out).map(([name, why]) => `${name}: ${why}`),
      ),
      list("Credits", map.credits),
    );
  };
}

const period = (map) => map.period?.replace("/", " to ");

const grain = (map) => map.input_resolution_m && `${distance(map.input_resolution_m)} input cells`;

function facts(map, layer) {
  const rows = [
    ["Source", map.source],
    ["Period", period(map) ?? "Long-term means"],
    ["Input cells", map.input_resolution_m && distance(map.input_resolution_m)],
    ["Detail in this layer", layer.resolves_m && distance(layer.resolves_m)],
    ["Built", `${date(map.created)}, ${clock(map.created)} UTC`],
    ["Run", map.run],
  ];
  return html(
    "dl",
    { class: "rows" },
    rows.map(
      ([name, value]) => value && html("div", {}, html("dt", {}, name), html("dd", {}, value)),
    ),
  );
}

function list(title, lines) {
  const items = lines.map((line) => html("li", {}, line));
  return items.length > 0 && [html("h3", {}, title), html("ul", {}, items)];
}
