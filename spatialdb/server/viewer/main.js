// Turns the state in the address into the page.

import { buttons, byId, complain, element, fill, json } from "./page.js";
import { figure, showSheet, tables } from "./sheet.js";
import { periodTitle, showChoices, showDetails, showFindings } from "./sidebar.js";
import { Stage } from "./stage.js";
import * as state from "./state.js";

const TABS = { map: "Map", figure: "Figure", tables: "Tables" };
const MOST_CELLS = 20e6; // comparing in words reads every cell of both surfaces
const REFRESH_MILLISECONDS = 15000;

let settings, stage, runs, layers;
let turn = 0;

function go(changes) {
  state.write(changes);
  return show().catch(complain);
}

/** The state, with whatever is missing or impossible in it put right. */
async function resolve() {
  const wanted = state.read();
  const run = await json(`api/runs/${(runs.find((each) => each.run_id === wanted.run) ?? firstToShow()).run_id}`);
  if (wanted.run && wanted.run !== run.run_id) complain(new Error(`There is no run ${wanted.run} any more.`));
  const mapped = Object.keys(run.measures).length > 0;
  const modes = mapped ? ["one", "side-by-side", "swipe", "change"] : ["one", "change"];
  const earlier = state.earlierThan(runs, run);
  const mode = earlier.length && modes.includes(wanted.mode) ? wanted.mode : "one";
  const since = mode === "one" ? null : (earlier.find((each) => each.run_id === wanted.since) ?? earlier.at(-1));
  const hasMap = mapped && (mode !== "change" || state.about(run).maps_change);
  const tabs = Object.keys(TABS).filter((tab) => tab !== "map" || hasMap);
  const levels = run.summary.levels ?? [];
  const query = {
    measure: wanted.measure in run.measures ? wanted.measure : undefined,
    model: wanted.model in (run.summary.models ?? {}) ? wanted.model : undefined,
    level: levels.find(({ level }) => level === wanted.level)?.level,
    since: hasMap && mode === "change" ? since.run_id : undefined,
  };
  const tab = tabs.includes(wanted.tab) ? wanted.tab : tabs[0];
  return { settings, runs, run, since, mode, modes, tabs, tab, levels, query };
}

function firstToShow() {
  return runs.findLast((run) => run.is_current && state.about(run).maps_change) ?? runs.at(-1);
}

function compare({ run, since, query }) {
  if (!since || !run.is_current || run.summary.cells > MOST_CELLS) return null;
  const path = [run.analysis, run.dataset, since.period, run.period].map(encodeURIComponent).join("/");
  return json(`api/compare/${path}`, { name: run.name, level: query.level });
}

async function show() {
  const own = ++turn;
  complain(null);
  byId("empty").hidden = runs.length > 0;
  if (!runs.length) return;
  const view = await resolve();
  if (own !== turn) return;
  const { run, since, mode, tab, query } = view;
  state.write({ run: run.run_id });
  const when = since ? `${periodTitle(since)} to ${periodTitle(run)}` : periodTitle(run);
  const title = `${state.about(run).title} of ${run.dataset} · ${when}${run.is_current ? "" : ` · superseded version ${run.version}`}`;
  byId("title").textContent = title;
  document.title = `${title} · spatialdb`;
  fill(byId("tabs"), buttons("tab", view.tabs.map((each) => [each, TABS[each]]), tab, (chosen) => go({ tab: chosen })));
  const comparison = compare(view);
  showChoices(view, go);
  showFindings(run, comparison);
  showDetails(view, go);
  try {
    if (tab === "map") {
      const look = await json(`private/${run.run_id}/map`, query);
      const shown = since && mode !== "change" ? [since, run] : [run];
      if (own !== turn) return;
      showSheet([]);
      stage.show(shown.map((each) => ({ run: each, query, label: shown.length > 1 ? each.period : "" })), look, mode, layers);
      return;
    }
    stage.hide();
    showSheet([element("p", { className: "faint" }, "Loading…")]);
    const wanted = [tab === "figure" && figure(run, since, query.level), (tab === "tables" || !view.tabs.includes("map")) && tables(run, comparison, query.level)];
    const parts = await Promise.all(wanted.filter(Boolean));
    if (own === turn) showSheet(parts.flat());
  } catch (error) {
    if (own !== turn) return;
    stage.hide();
    showSheet([]);
    throw error;
  }
}

async function refresh() {
  const before = JSON.stringify([runs, layers]);
  [runs, layers] = await Promise.all([json("api/runs"), json("api/layers")]);
  if (JSON.stringify([runs, layers]) !== before) await show();
}

async function share() {
  const button = byId("share");
  // Browsers offer the clipboard only to pages on localhost or HTTPS.
  const copied = await navigator.clipboard?.writeText(location.href).then(() => true, () => false);
  if (!copied) return prompt("The address of this view:", location.href);
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = "Copy link"), 1500);
}

async function start() {
  settings = await json("private/settings");
  Object.assign(state.analyses, settings.analyses);
  stage = new Stage(settings.base_map);
  byId("share").onclick = share;
  window.onhashchange = () => go({});
  setInterval(() => document.hidden || refresh().catch(complain), REFRESH_MILLISECONDS);
  await refresh();
}

start().catch(complain);
