// The legend of a map, and the words for a value on it.

import { countsOverTime } from "./counts.js";
import { byId, element, facts, fill, length, number } from "./page.js";
import { DEVIATIONS } from "./values.js";

const PER_AREA = ["intensity", "intensity_from", "intensity_to", "intensity_background", "difference", "median", "sd"];
const NAMES = {
  intensity_from: "before", intensity_to: "after", point_id: "point", mean_date: "mean date", is_significant: "significant",
  count_from: "before", count_to: "after", n_points: "points", gi_z: "Gi*", log_ratio: "log ratio", change_per_year: "change a year",
  rank: "cluster", start_date: "from", end_date: "to", p_value: "p",
};

const asDate = (days) => new Date(days * 86400e3).toISOString().slice(0, 10);

export function showLegend(look, range, level, outlined) {
  const bar = element("canvas", { width: 256, height: 1 });
  bar.getContext("2d").putImageData(new ImageData(Uint8ClampedArray.from(look.colours), 256), 0, 0);
  const write = look.ramp === "tendency" ? asDate : number;
  const ticks = range ? [range[0], (range[0] + range[1]) / 2, range[1]].map((value) => write(value)) : ["Nothing here"];
  const key = (kind, text) => element("p", {}, element("span", { className: `key ${kind}` }), text);
  const swatches = (colours, property) =>
    Object.entries(colours).map(([name, colour]) => {
      const line = key(property === "background" ? "filled" : "", name);
      line.firstChild.style[property] = colour;
      return line;
    });
  fill(
    byId("legend"),
    element("strong", {}, look.title),
    element("div", { className: "faint" }, look.unit),
    look.classes ? swatches(look.classes, "background") : [bar, element("div", { className: "ticks" }, ticks.map((text) => element("span", {}, text)))],
    look.marks && key(look.ramp, look.marks),
    outlined && (look.directions ? swatches(look.directions, "borderColor") : !look.classes && key("", "Hot spot")),
    level && element("p", { id: "bandwidth" }, `${level.level ? `Level ${level.level}, b` : "B"}andwidth ${length(level.bandwidth)}`),
    !look.classes && element("p", { className: "faint" }, `Colours span ${DEVIATIONS} standard deviations of what is on screen.`),
  );
}

export function describeValue({ counts, ...found }) {
  const rows = Object.entries(found).filter(([name, value]) => value !== null && !(name === "level" && !value) && name !== "model");
  const text = (name, value) =>
    name === "change_per_year" ? `${number(100 * value)}%` :
    typeof value === "boolean" ? (value ? "yes" : "no") : typeof value !== "number" || name === "point_id" ? String(value) : number(value) + (PER_AREA.includes(name) && !(name === "difference" && "log_risk_to" in found) ? " per km²" : "");
  if (!rows.length) return element("p", {}, "Nothing here");
  return element("div", {}, facts(rows.map(([name, value]) => [NAMES[name] ?? name, text(name, value)])), countsOverTime(counts));
}
