// The server's addresses. They are relative to the page, so a path prefix needs no setting.

const ROOT = new URL(".", location.href);
const KEY_ITEM = `mapengine key ${ROOT.pathname}`;

let key = takeKey();

/** A key in the page's address is moved out of it, so that sharing the view does not share it. */
function takeKey() {
  const given = new URLSearchParams(location.search).get("key");
  if (given) history.replaceState(null, "", location.pathname + location.hash);
  return remember(given);
}

function remember(given) {
  try {
    if (given) sessionStorage.setItem(KEY_ITEM, given);
    return sessionStorage.getItem(KEY_ITEM);
  } catch {
    return given; // Storage is barred in some frames.
  }
}

export function useKey(given) {
  key = remember(given);
}

export const hasKey = () => Boolean(key);

/** For what needs no key. */
export const publicAddress = (path) => ROOT.href + path;

export function address(path, query = {}) {
  const given = Object.entries({ ...query, key }).filter(([, value]) => value != null);
  const search = String(new URLSearchParams(given));
  return publicAddress(path) + (search && `?${search}`);
}

export const mapPath = (map) => `maps/${encodeURIComponent(map.name)}`;

export const runPath = (map, run = map.run) => `${mapPath(map)}/${run}`;

export const layerPath = (map, layer, run) =>
  `${runPath(map, run)}/${encodeURIComponent(layer.name)}`;

export const tilePath = (...where) =>
  `${layerPath(...where)}/tiles/WebMercatorQuad/{z}/{x}/{y}.png`;

/** Fails with the server's own words, and with `status` unless the server was not reached. */
export async function fetchJson(url) {
  const response = await fetch(url).catch(() => {
    throw new Error("The server does not answer.");
  });
  const body = await response.json().catch(() => null);
  if (response.ok && body) return body;
  const words = body?.detail ?? `The server answered with error ${response.status}.`;
  throw Object.assign(new Error(words), { status: response.status });
}

/** A loader that has one request under way at most, and ends on the address last asked for. */
export function newestOnly(onAnswer, onError) {
  let wanted, busy;
  return async (url) => {
    if (url === wanted) return;
    wanted = url;
    if (busy) return;
    for (busy = true; busy;) {
      const asked = wanted;
      const [answer, error] = asked
        ? await fetchJson(asked).then(
            (a) => [a],
            (e) => [null, e],
          )
        : [];
      busy = asked !== wanted;
      if (asked && !busy) error ? onError(error) : onAnswer(answer);
    }
  };
}
