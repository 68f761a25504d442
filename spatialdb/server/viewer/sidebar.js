// The choices, findings and details beside the map.

import { address, buttons, byId, element, facts, fill, length, menu, number } from "./page.js";
import { about, earlierThan, periodsOf, seriesOf } from "./state.js";

const MODES = { one: "Off", "side-by-side": "Side by side", swipe: "Swipe", change: "Change" };

const periodName = (run) => (run.period === "all" ? "All points" : run.period) + (run.is_complete ? "" : " (incomplete)");

const isWindow = (run) => run.year === null && run.period_start !== null;

/** With its dates, if its name does not say them. */
export const periodTitle = (run) => periodName(run) + (!isWindow(run) ? "" : ` (${run.period_start} to ${run.period_end})`);

const field = (caption, control) => element("div", {}, element("span", { className: "caption" }, caption), control);
const picker = (name, options, ...rest) => (options.length > 10 ? menu : buttons)(name, options, ...rest);

/** `go` takes changes to the state. */
export function showChoices({ runs, run, since, mode, modes, query, levels }, go) {
  const current = runs.filter((each) => each.is_current);
  const own = current.filter((each) => each.dataset === run.dataset);
  const open = (chosen, keepsPlace) => {
    const next = chosen.findLast((each) => each.period === run.period) ?? chosen.at(-1);
    const place = keepsPlace && next.parameters.region === run.parameters.region ? {} : { at: undefined };
    const forgotten = ["since", "mode", "measure", "model", "level", "tab"].map((name) => [name, undefined]);
    go({ run: next.run_id, ...Object.fromEntries(forgotten), ...place });
  };
  const datasets = [...new Set(current.map((each) => each.dataset))].sort().map((name) => [name, name]);
  const analyses = new Map(own.map((r) => [r.analysis, about(r).title]));
  const alike = own.filter((each) => each.analysis === run.analysis);
  const names = [...new Set(alike.map((each) => each.name))].sort((a, b) => a.localeCompare(b, [], { numeric: true }));
  const openAnalysis = (analysis) => {
    const chosen = own.filter((r) => r.analysis === analysis);
    const name = chosen.some((r) => r.name === run.name) ? run.name : chosen.at(-1).name;
    open(chosen.filter((r) => r.name === name), true);
  };
  const [periods, earlier] = [periodsOf(runs, run), earlierThan(runs, run)];
  const options = (some) => some.map((each) => [each.run_id, periodName(each)]);
  // Change runs forwards, so from the first period a comparison moves on to the second.
  const later = earlier.length ? run : periods.find((each) => earlierThan(runs, each).some((r) => r.period === run.period));
  const obstacle = later ? "" : "There is no other period to compare with.";
  const compare = (chosen) => go(chosen === "one" ? { mode: undefined } : { mode: chosen, run: later.run_id });
  const [measures, models] = [Object.entries(run.measures), Object.keys(run.summary.models ?? {}).sort()];
  const ladder = levels.map(({ level, bandwidth }) => [level, `Level ${level} · ${length(bandwidth)}`]);
  const focused = document.activeElement?.id;
  fill(
    byId("choices"),
    field("Dataset", menu("dataset", datasets, run.dataset, (name) => open(current.filter((r) => r.dataset === name)))),
    field("Analysis", menu("analysis", [...analyses], run.analysis, openAnalysis)),
    (names.length > 1 || run.name !== "default") &&
      field("Series", menu("series", names.map((name) => [name, name]), run.name, (name) => open(alike.filter((r) => r.name === name), true))),
    periods.length > 1 && [
      field("Period", picker("period", options(periods), periods.find((r) => r.period === run.period).run_id, (id) => go({ run: id }))),
      field("Compare", buttons("mode", modes.map((m) => [m, MODES[m], m !== "one" && obstacle]), mode, compare)),
    ],
    since && field("With", picker("since", options(earlier), since.run_id, (id) => go({ since: id }))),
    measures.length > 1 && field("Map", buttons("measure", measures, query.measure ?? measures[0][0], (measure) => go({ measure }))),
    models.length > 1 && field("Model", buttons("model", models.map((m) => [m, m]), query.model ?? models.at(-1), (model) => go({ model }))),
    ladder.length > 1 && field("Scale", menu("level", [[undefined, "Follow the zoom"], ...ladder], query.level, (level) => go({ level }))),
  );
  byId("report").href = `api/runs/${run.run_id}/report.html`;
  byId("report").hidden = false;
  if (focused) byId(focused)?.focus();
}

export function showFindings(run, comparison) {
  // Indented lines are a terminal's tables, which have a tab of their own here.
  const prose = (text) => (text ?? "").split("\n").filter((line) => /^\S.*[^:]$/.test(line)).map((line) => element("p", {}, line));
  const dates = !isWindow(run) ? "" : `${run.period_start} to ${run.period_end}`;
  const headline = Object.entries({ dates, points: number(run.n_points), ...run.headline }).filter(([, text]) => text);
  const changes = element("div", { id: "comparison" });
  fill(byId("findings"), facts(headline), comparison ? changes : prose(run.words));
  comparison?.then(
    ({ text }) => fill(changes, prose(text)),
    (error) => fill(changes, element("p", { className: "faint" }, error.message)),
  );
}

const opened = new Set(["SQL"]);

function section(title, ...content) {
  const ontoggle = ({ target }) => (target.open ? opened.add(title) : opened.delete(title));
  return element("details", { open: opened.has(title), ontoggle }, element("summary", {}, title), ...content);
}

export function showDetails({ runs, run, since, mode, query, settings }, go) {
  const given = Object.entries(run.parameters).filter(([, value]) => value !== null && value.length !== 0);
  const made = { run: run.run_id, CRS: run.crs, device: run.device, seconds: number(run.seconds), software: run.software_version };
  const versions = runs.filter((each) => seriesOf(each) === seriesOf(run) && each.period === run.period).reverse();
  const label = (r) => `Version ${r.version} · ${r.created_at.slice(0, 16).replace("T", " ")} UTC${r.is_current ? " · current" : ""}`;
  const tiles = `${new URL(`tiles/${run.run_id}/`, location)}${address("{z}/{x}/{y}.png", { ...query, token: settings.has_token ? "YOUR_TOKEN" : null })}`;
  const queries = [...(mode === "change" ? changeQueries(run, since) : []), ...Object.values(run.views)];
  fill(
    byId("details"),
    section("SQL", queries.map((text) => element("pre", {}, text))),
    section("Parameters", facts([...given, ...Object.entries(made)].map(([name, value]) => [name, String(value)]))),
    section("Versions", buttons("version", versions.map((each) => [each.run_id, label(each)]), run.run_id, (id) => go({ run: id }))),
    Object.keys(run.measures).length > 0 && run.crs !== "none" && section("Tiles for QGIS", element("pre", {}, tiles)),
  );
}

function changeQueries(run, since) {
  const keys = { dataset: run.dataset, name: run.name, period_from: since.period, period_to: run.period };
  const where = Object.entries(keys).map(([name, value]) => `${name} = '${value.replaceAll("'", "''")}'`).join(" and ");
  const tests = (view) => (about(run).shared_views.includes(view) ? ` and analysis = '${run.analysis}'` : "");
  return run.is_current ? run.change_views.map((view) => `select * from sdb.${view} where ${where}${tests(view)}`) : [];
}
