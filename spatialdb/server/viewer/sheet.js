// A run as a figure and as tables.

import { byId, element, fill, json, number, request } from "./page.js";

const SHARED = ["run_id", "analysis", "dataset", "name", "period", "year", "version", "geom"];
const ROWS = 200;

function cell(name, value) {
  if (typeof value !== "number") return String(value ?? "");
  if (["lon", "lat"].includes(name)) return value.toFixed(5);
  return name.endsWith("_id") ? String(value) : number(value, 4);
}

function table(title, rows) {
  const names = Object.keys(rows[0] ?? {}).filter((name) => !SHARED.includes(name) && rows.some((row) => row[name] !== null));
  const look = names.map((name) => ({ className: rows.some((row) => typeof row[name] === "number") ? "number" : "" }));
  const line = (tag, texts) => element("tr", {}, texts.map((text, index) => element(tag, look[index], text)));
  const body = rows.map((row) => line("td", names.map((name) => cell(name, row[name]))));
  return [
    element("h3", {}, title, rows.length === ROWS && element("span", { className: "faint" }, ` · the first ${ROWS} rows`)),
    rows.length
      ? element("div", { className: "scroll", tabIndex: 0 }, element("table", {}, line("th", names), body))
      : element("p", { className: "faint" }, "No rows."),
  ];
}

export async function figure(run, since, level) {
  const drawn = await request(`api/runs/${run.run_id}/figure.svg`, { since: since?.run_id, level });
  const image = element("img", { src: URL.createObjectURL(await drawn.blob()), alt: `Figure of run ${run.run_id}` });
  image.onload = () => URL.revokeObjectURL(image.src);
  return image;
}

export async function tables(run, comparison, level) {
  const views = Object.keys(run.views);
  const rows = await Promise.all(views.map((view) => json(`api/runs/${run.run_id}/${view}`, { limit: ROWS, level })));
  const changes = await comparison?.catch(() => null);
  return [changes ? table("Largest changes", changes.table) : [], ...views.map((view, i) => table(view, rows[i]))].flat();
}

export function showSheet(parts) {
  fill(byId("sheet"), parts);
  byId("sheet").hidden = !parts.length;
}
