// What is shown. All of it is in the address, so that a link shows someone else the same.

const NUMBERS = ["run", "since", "level"];

/** What the server says of each analysis. */
export const analyses = {};
export const about = (run) => analyses[run.analysis];

export function read() {
  const pairs = [...new URLSearchParams(location.hash.slice(1))];
  return Object.fromEntries(pairs.map(([name, value]) => [name, NUMBERS.includes(name) ? Number(value) : value]));
}

export function write(changes) {
  const given = Object.entries({ ...read(), ...changes }).filter(([, value]) => value !== undefined);
  history.replaceState(null, "", `#${String(new URLSearchParams(given)).replaceAll("%2F", "/")}`);
}

/** A switch that is the reader's own, and so is kept in their browser and not in the address. */
export function remembered(name) {
  try {
    return localStorage.getItem(name) === "true";
  } catch {
    return false; // the browser may forbid storage
  }
}

export function remember(name, value) {
  try {
    localStorage.setItem(name, value);
  } catch {
    // Then it lasts as long as the page.
  }
}

export const seriesOf = (run) => JSON.stringify([run.analysis, run.dataset, run.name]);

const CYCLES = ["season", "month-of-year", "weekday", "hour"];
const IN_ORDER = ["DJF", "MAM", "JJA", "SON", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

/** Equal for periods that may be compared. */
const familyOf = (run) => run.parameters.by ?? run.summary.until ?? (run.period_start ? "dated" : "all");

/** Text that sorts a series' periods by their dates, and then those of each cycle by their place in it. */
function orderOf(run) {
  if (!CYCLES.includes(run.parameters.by)) return `${run.period_start ?? run.period} ${run.period}`;
  return `~${run.parameters.by} ${String(IN_ORDER.indexOf(run.period) + 10)} ${run.period}`;
}

/** The current runs of a run's series, in order of time. */
export function periodsOf(runs, run) {
  const own = runs.filter((other) => other.is_current && seriesOf(other) === seriesOf(run));
  return own.sort((a, b) => (orderOf(a) < orderOf(b) ? -1 : 1));
}

/** Those that it can be compared with. */
export function earlierThan(runs, run) {
  const precedes = (other) => (other.period_end && run.period_start ? other.period_end < run.period_start : orderOf(other) < orderOf(run));
  return periodsOf(runs, run).filter((other) => familyOf(other) === familyOf(run) && precedes(other));
}
