// The diary's list. Entries are updated in place, so that focus and half-typed notes stay.

import { showCounts } from "./counts.js";
import { ask } from "./device.js";
import { Entry } from "./entry.js";
import { downloadCsv, preparePrint } from "./export.js";
import { dateOf, dayOf, find, make, midnight, plural, write } from "./text.js";

const FIRST_SHOWN = 20;
const MORE_SHOWN = 100;
const OPEN_AT_FIRST = 3;
const FILTERS = {
  all: () => true,
  seizures: (event) => event.seizure,
  undecided: (event) => ["unreviewed", "unsure"].includes(event.outcome),
  false_alarms: (event) => event.outcome === "false_alarm",
  marks: (event) => event.kind === "mark",
  notes: (event) => event.note !== "",
};

const entries = new Map();
const days = new Map();
let diary = { events: [], outcomes: {}, times_on: [] };
let [loaded, wanted, loading, saves] = [null, null, false, 0];
let limit = FIRST_SHOWN;

export function doubtDiary() {
  loaded = null;
  write(find("diary-note"), "The diary may be out of date.");
}

// `version` names the device's present diary, which is fetched only if it is another.
export async function refreshDiary(version) {
  wanted = version;
  if (loading || version === loaded) return;
  loading = true;
  const savesBefore = saves;
  const answer = await fetchAll().catch(() => null);
  loading = false;
  if (!answer) return doubtDiary();
  if (saves !== savesBefore) return refreshDiary(wanted); // It may hold the old review.
  [diary, loaded] = [answer, version];
  show();
}

async function fetchAll() {
  const answer = await ask("events?limit=500", null, 20000);
  for (let last = answer; last.more; answer.events.push(...last.events)) {
    last = await ask(`events?limit=500&before=${last.events.at(-1).id}`, null, 20000);
  }
  return answer;
}

function changed() {
  [saves, loaded] = [saves + 1, null];
  refreshDiary(wanted);
}

// The part of the diary within the chosen days. An event without a date lies in no period.
function chosen() {
  const [from, last] = ["from", "to"].map((id) => find(id).value && new Date(`${find(id).value}T00:00`));
  const to = last && midnight(last, 1);
  const within = (date) => date && (!from || date >= from) && (!to || date < to);
  const events = from || to ? diary.events.filter((event) => within(dateOf(event))) : diary.events;
  return { ...diary, events, from, to };
}

function show() {
  const period = chosen();
  showCounts(diary, period);
  // An entry that is being worked on stays, though it may no longer fit the filter.
  const fits = (event) => FILTERS[find("filter").value](event) || entries.get(event.id)?.touched;
  const matching = period.events.filter(fits);
  const listed = matching.slice(0, limit).map(entryOf);
  list(withRemoved(listed));
  find("older").hidden = matching.length <= limit;
  const count = `Showing ${listed.length} of ${plural(diary.events.length, "event")}.`;
  if (loaded) write(find("diary-note"), diary.events.length ? count : "No events yet.");
}

function entryOf(event, index) {
  if (!entries.has(event.id)) {
    const open = index < OPEN_AT_FIRST && event.outcome === "unreviewed";
    entries.set(event.id, new Entry(event, open, changed));
  }
  entries.get(event.id).update(event, diary.outcomes);
  return entries.get(event.id);
}

// A mark that was removed here keeps its place, so that this can be undone.
function withRemoved(listed) {
  const removed = [...entries.values()].filter((entry) => entry.removed);
  const newer = ({ event: a }, { event: b }) => b.run - a.run || b.start_s - a.start_s;
  return removed.length ? [...listed, ...removed].sort(newer) : listed;
}

function list(listed) {
  const groups = new Map();
  for (const { event, item } of listed) {
    const name = dayOf(event);
    if (!days.has(name)) days.set(name, make("section", make("h3", name), make("ol")));
    groups.set(days.get(name), [...(groups.get(days.get(name)) ?? []), item]);
  }
  arrange(find("diary"), [...groups.keys()]);
  for (const [section, items] of groups) arrange(section.lastChild, items);
}

// Moves no element that is already in its place, since that would take its focus.
function arrange(parent, elements) {
  const staying = new Set(elements);
  for (const child of [...parent.children]) if (!staying.has(child)) child.remove();
  elements.forEach((element, index) => {
    if (parent.children[index] !== element) parent.insertBefore(element, parent.children[index] ?? null);
  });
}

find("filters").addEventListener("change", () => {
  for (const entry of entries.values()) {
    entry.touched = entry.edited.size > 0;
    entry.removed = false;
  }
  limit = FIRST_SHOWN;
  show();
});
find("units").addEventListener("change", show);
find("older").addEventListener("click", () => {
  const shown = find("diary").querySelectorAll("summary").length;
  limit += MORE_SHOWN;
  show();
  find("diary").querySelectorAll("summary")[shown]?.focus();
});
find("csv").addEventListener("click", () => downloadCsv(chosen()));
find("print").addEventListener("click", () => {
  preparePrint(chosen(), !loaded); // Not every phone's browser announces that it prints.
  print();
});
addEventListener("beforeprint", () => preparePrint(chosen(), !loaded));
