// Builds elements and asks the server. Whatever came from the database goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat().filter(Boolean));
  return made;
}

export function fill(parent, ...children) {
  parent.replaceChildren(...children.flat().filter(Boolean));
}

export function facts(pairs) {
  const rows = pairs.map(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]);
  return element("dl", {}, rows.flat());
}

/** Options are [value, label], and then a reason if the option cannot be taken. */
export function buttons(name, options, chosen, choose) {
  const each = ([value, label, obstacle]) =>
    element("button", {
      type: "button", id: `${name}-${value}`, ariaPressed: String(value === chosen), disabled: Boolean(obstacle),
      title: obstacle || "", onclick: () => choose(value),
    }, label);
  return element("div", { className: "buttons", role: "group", ariaLabel: name }, options.map(each));
}

export function menu(name, options, chosen, choose) {
  const onchange = (event) => choose(options[event.target.selectedIndex][0]);
  const items = options.map(([value, label]) => element("option", { selected: value === chosen }, label));
  return element("select", { id: name, ariaLabel: name, onchange }, items);
}

export function number(value, digits = 3) {
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e12)) return value.toExponential(digits - 1);
  const precision = size >= 10 ** (digits - 1) ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return (value || 0).toLocaleString("en", precision);
}

export const length = (metres) => (metres >= 1000 ? `${number(metres / 1000)} km` : `${number(metres)} m`);

export function address(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== null);
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export async function request(path, query, signal) {
  const response = await fetch(address(path, query), { signal }).catch((error) => {
    throw error.name === "AbortError" ? error : new Error("The server does not answer. Is `spatialdb serve` running?");
  });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw new Error(typeof detail === "string" ? detail : `The server refused ${path} (${response.status}).`);
}

export const json = async (path, query) => (await request(path, query)).json();

export function complain(error) {
  if (error?.name === "AbortError") return;
  byId("problem").textContent = error?.message ?? "";
  byId("problem").hidden = !error;
}
