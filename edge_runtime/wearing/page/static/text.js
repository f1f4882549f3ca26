// The few words and DOM habits that every part of the page shares. Times are the phone's own.

export const find = (id) => document.getElementById(id);

// A screen reader speaks a live region again whenever its text is set, even to the same words.
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function make(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

export function shape(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

export const row = (tag, cells) => make("tr", ...cells.map((cell) => make(tag, String(cell))));

// Returns whether the list has changed.
export function fill(list, lines) {
  const shown = [...list.children].map((item) => item.textContent);
  if (JSON.stringify(shown) === JSON.stringify(lines)) return false;
  list.replaceChildren(...lines.map((line) => make("li", line)));
  return true;
}

export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export function span(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (minutes >= 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return `${minutes ? `${minutes} min ` : ""}${Math.floor(seconds % 60)} s`;
}

const format = (options) => new Intl.DateTimeFormat(undefined, options).format;
const withZone = format({ hour: "2-digit", minute: "2-digit", timeZoneName: "short" });
export const hour = format({ hour: "2-digit", minute: "2-digit" });
export const day = format({ weekday: "short", day: "numeric", month: "short", year: "numeric" });

// By the calendar, since not every day has 24 hours.
export const midnight = (date, days = 0) =>
  new Date(date.getFullYear(), date.getMonth(), date.getDate() + days);

export const dateOf = (event) => (event.clock === null ? null : new Date(event.clock * 1000));
export const dayOf = (event) => (event.clock === null ? "Date unknown" : day(dateOf(event)));
export const kindOf = (event) => (event.kind === "alarm" ? "Alarm" : "Marked event");

// When the clocks go back, an hour comes twice. On such a day the zone tells them apart.
export function timeOf(event) {
  const date = dateOf(event);
  if (!date) return `${span(event.start_s)} after switching on`;
  const time = midnight(date, 1) - midnight(date) === 864e5 ? hour(date) : withZone(date);
  return event.clock_checked ? time : `${time} (time uncertain)`;
}
