// What the visitor has chosen. It lives in the address bar, so a link restores the view.

const within = (low, high) => (text) => {
  const value = text.trim() === "" ? NaN : Number(text);
  return value >= low && value <= high ? value : null;
};

const list =
  (...readers) =>
  (text) => {
    const values = readers.map((read, index) => read(text.split(",")[index] ?? ""));
    return values.includes(null) ? null : values;
  };

const READERS = {
  map: String,
  layer: String,
  month: within(1, 12),
  bidx: within(1, 10_000),
  time: (text) => (Number.isNaN(Date.parse(text)) ? null : text),
  tilt: within(0, 90),
  azimuth: within(0, 360),
  height: within(10, 300),
  turbine: String,
  opacity: within(0, 100),
  relief: within(0, 1),
  rescale: list(within(-1e30, 1e30), within(-1e30, 1e30)),
  view: list(within(-90, 90), within(-180, 180), within(0, 18)),
  point: list(within(-90, 90), within(-180, 180)),
};

/** Beside the choices: `maps`, the catalogue, and `site`, the plant or station on show. */
export const state = { maps: [], site: null, ...fromAddress() };

const listeners = [];
let saving;

export const onChange = (listener) => listeners.push(listener);

export function update(changes) {
  Object.assign(state, changes);
  listeners.forEach((listener) => listener());
  // Browsers limit how often the address may change, and a slider fires far more often.
  clearTimeout(saving);
  saving = setTimeout(toAddress, 200);
}

addEventListener("hashchange", () => update({ ...fromAddress(), site: null }));

function fromAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  return Object.fromEntries(
    Object.entries(READERS).map(([name, read]) => [
      name,
      given.get(name) ? read(given.get(name)) : null,
    ]),
  );
}

function toAddress() {
  const chosen = Object.keys(READERS).filter((name) => state[name] != null);
  const text = String(new URLSearchParams(chosen.map((name) => [name, state[name]])));
  history.replaceState(null, "", `#${text.replaceAll("%2C", ",").replaceAll("%3A", ":")}`);
}
