// The chosen days of the diary, as a CSV file and as a summary to print.

import { dateOf, day, dayOf, find, kindOf, make, row, timeOf } from "./text.js";

const yes = (flag) => (flag ? "yes" : "no");
const two = (number) => String(Math.trunc(Math.abs(number))).padStart(2, "0");
const isoDay = (d) => `${d.getFullYear()}-${two(d.getMonth() + 1)}-${two(d.getDate())}`;
const isoTime = (d) => [d.getHours(), d.getMinutes(), d.getSeconds()].map(two).join(":");
const zone = (behind) => `UTC${behind > 0 ? "-" : "+"}${two(behind / 60)}:${two(behind % 60)}`;

export function downloadCsv({ events, outcomes }) {
  const columns = {
    date: (e) => dateOf(e) && isoDay(dateOf(e)),
    time: (e) => dateOf(e) && isoTime(dateOf(e)),
    time_zone: (e) => dateOf(e) && zone(dateOf(e).getTimezoneOffset()),
    time_certain: (e) => yes(e.clock_checked),
    kind: (e) => e.kind,
    counted_as: (e) => outcomes[e.outcome],
    seizure: (e) => yes(e.seizure),
    lasted: (e) => e.length,
    seen_s: (e) => e.seen_s && Math.round(e.seen_s),
    end_known: (e) => (e.kind === "alarm" ? yes(e.end_s !== null) : ""),
    cancelled: (e) => yes(e.cancelled),
    note: (e) => e.note,
    id: (e) => e.id,
  };
  const rows = [...events].reverse().map((e) => Object.values(columns).map((value) => cell(value(e))));
  const lines = [Object.keys(columns), ...rows].map((cells) => `${cells.join(",")}\r\n`);
  // The mark at the start makes Excel read UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  Object.assign(make("a"), { href, download: `seizure-diary-${isoDay(new Date())}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// No spreadsheet may take a note for a formula, even one that splits at semicolons.
function cell(value) {
  const text = String(value ?? "").replace(/(^|[,;\n])([\s"]*)(?=[=+\-@])/g, "$1$2'");
  return /[",;\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function preparePrint({ events, outcomes, from, to }, doubtful) {
  const [first, last] = [from ? day(from) : "the first day", day(to ? to - 1 : new Date())];
  const counts = find("counts").cloneNode(true);
  counts.querySelector("details").open = true;
  counts.querySelector("form").remove();
  for (const element of [counts, ...counts.querySelectorAll("[id]")]) element.removeAttribute("id");
  const rows = events.map((event) => {
    const facts = `${kindOf(event)}${event.cancelled ? ", cancelled" : ""}. ${event.account}`;
    return row("td", [dayOf(event), timeOf(event), facts, outcomes[event.outcome], event.note]);
  });
  const head = make("thead", row("th", ["Day", "Time", "Event", "Counted as", "Note"]));
  find("printout").replaceChildren(
    make("h1", "Seizure diary"),
    make("p", `From ${first} to ${last}. ${doubtful ? "It may be out of date." : ""}`),
    make("p", "Reviews and notes are the wearer's or a carer's. No clinician has checked them."),
    counts,
    make("table", head, make("tbody", ...rows)),
  );
}
