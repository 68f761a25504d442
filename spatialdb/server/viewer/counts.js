// An area's counts over time, as a small bar chart.

import { element, number } from "./page.js";

/** `counts` is a list of {period, count}, in order of time. A cluster's also have what was `expected`. */
export function countsOverTime(counts) {
  if (!(counts?.length > 1)) return null;
  const most = counts.reduce((highest, { count, expected }) => Math.max(highest, count, expected ?? 0), 0);
  const bars = counts.map(({ period, count, expected }) => {
    const bar = element("span", { title: `${period}: ${number(count)}` });
    bar.style.height = `${(100 * count) / (most || 1)}%`;
    if (expected === undefined) return bar;
    const mark = element("i", {});
    mark.style.bottom = `${(56 * expected) / (most || 1)}px`;
    bar.append(mark);
    return bar;
  });
  const ends = [counts[0], counts.at(-1)].map(({ period }) => element("span", {}, period));
  return element(
    "figure",
    { className: "counts" },
    element("figcaption", { className: "faint" }, `Count over time, up to ${number(most)}${"expected" in counts[0] ? "; black is expected" : ""}`),
    element("div", { className: counts.length > 40 ? "bars" : "bars apart" }, bars),
    element("div", { className: "ends faint" }, ends),
  );
}
