// How many seizures, and when. Each event is counted once, by the outcome that the device gave it.

import { dateOf, fill, find, midnight, plural, row, shape, write } from "./text.js";

const COLUMNS = 8;
const name = (options) => new Intl.DateTimeFormat(undefined, options).format;
const UNITS = {
  week: {
    start: (date, ahead = 0) => midnight(date, 7 * ahead - ((date.getDay() + 6) % 7)),
    short: name({ day: "numeric", month: "short" }),
    long: name({ day: "numeric", month: "short", year: "numeric" }),
    heading: "Week from",
  },
  month: {
    start: (date, ahead = 0) => new Date(date.getFullYear(), date.getMonth() + ahead),
    short: name({ month: "short" }),
    long: name({ month: "short", year: "numeric" }),
    heading: "Month",
  },
};

// `period` is the part of `diary` within the chosen days.
export function showCounts(diary, period) {
  const unit = UNITS[find("units").elements.unit.value];
  find("counts").hidden = !diary.events.length;
  showTrend(diary);
  drawChart(period, unit);
  fillTable(period, unit);
  const total = (outcome) => period.events.filter((event) => event.outcome === outcome).length;
  const totals = Object.entries(period.outcomes).filter(([outcome]) => total(outcome));
  fill(find("totals"), totals.map(([outcome, title]) => `${title}: ${total(outcome)}`));
}

function tally(events) {
  const seizures = events.filter((event) => event.seizure);
  const undecided = events.filter((event) => ["unreviewed", "unsure"].includes(event.outcome));
  const timed = seizures.filter((event) => event.seen_s !== null);
  return {
    seizures: seizures.length,
    undecided: undecided.length,
    other: events.length - seizures.length - undecided.length,
    longest: timed.sort((a, b) => b.seen_s - a.seen_s)[0]?.length,
  };
}

// Few seizures mean little if the device was seldom on, so its time goes with every count.
function between({ events, times_on: timesOn, from, to }, start, end) {
  const [first, last] = [Math.max(start, from || 0) / 1000, Math.min(end, to || Infinity) / 1000];
  const overlap = ([began, length]) => Math.min(began + length, last) - Math.max(began, first);
  const onS = timesOn.reduce((sum, run) => sum + Math.max(overlap(run), 0), 0);
  return { ...tally(events.filter((e) => e.clock >= first && e.clock < last && e.clock)), onS };
}

const isEmpty = ({ seizures, undecided, other, onS }) => !(seizures + undecided + other + onS);

function timeOn(seconds) {
  if (seconds < 3600) return `${Math.round(seconds / 60)} min`;
  return `${Math.round(seconds / 3600)} h`;
}

function showTrend(diary) {
  const [before, split, end] = [-55, -27, 1].map((days) => midnight(new Date(), days));
  const words = ({ seizures, undecided, longest, onS }) =>
    `${plural(seizures, "seizure")}${undecided ? ` and ${undecided} undecided` : ""}.` +
    `${longest ? ` Longest: ${longest}.` : ""} Device on for ${timeOn(onS)}.`;
  const [recent, earlier] = [between(diary, split, end), between(diary, before, split)];
  write(find("recent"), `Last 4 weeks: ${words(recent)}`);
  write(find("earlier"), isEmpty(earlier) ? "" : `The 4 weeks before: ${words(earlier)}`);
}

function drawChart(period, unit) {
  const newest = period.to ? new Date(period.to - 1) : new Date();
  const columns = Array.from({ length: COLUMNS }, (_, index) => {
    const [start, end] = [1, 2].map((ahead) => unit.start(newest, index + ahead - COLUMNS));
    return { start, outside: end <= period.from, ...between(period, start, end) };
  });
  const most = Math.max(4, ...columns.map(({ seizures, undecided }) => seizures + undecided));
  const shapes = columns.flatMap((column, index) => {
    const [solid, open] = [column.seizures, column.undecided].map((count) => (90 * count) / most);
    const [x, box] = [index * 42 + 21, { x: index * 42 + 6, width: 30 }];
    const count = column.undecided ? `${column.seizures}+${column.undecided}?` : column.seizures;
    const label = column.outside ? "" : isEmpty(column) ? "off" : count;
    return [
      shape("rect", { ...box, y: 110 - solid, height: solid }),
      shape("rect", { ...box, y: 110 - solid - open, height: open, class: "undecided" }),
      shape("text", { x, y: 105 - solid - open, class: isEmpty(column) ? "" : "count" }, label),
      shape("text", { x, y: 126 }, unit.short(column.start)),
    ];
  });
  find("columns").replaceChildren(...shapes);
}

function fillTable(period, unit) {
  const cells = (label, counts, on) => [label, counts.seizures, counts.undecided, counts.other, on];
  const starts = new Set(period.events.filter(dateOf).map((e) => +unit.start(dateOf(e))));
  for (const [began, length] of period.times_on) {
    let start = unit.start(new Date(began * 1000));
    for (; start < (began + length) * 1000; start = unit.start(start, 1)) starts.add(+start);
  }
  const rows = [...starts].sort((a, b) => b - a).flatMap((start) => {
    const counts = between(period, start, unit.start(new Date(start), 1));
    return isEmpty(counts) ? [] : [cells(unit.long(start), counts, timeOn(counts.onS))];
  });
  const undated = period.events.filter((event) => !dateOf(event));
  if (undated.length) rows.push(cells("Date unknown", tally(undated), ""));
  const all = cells("All", tally(period.events), timeOn(between(period, 0, Infinity).onS));
  write(find("unit-heading"), unit.heading);
  find("count-rows").replaceChildren(...[...rows, all].map((values) => row("td", values)));
}
