// What is in view, and the pointer, keys and buttons that change it.

const SHORTEST_S = 1;
const EEG_UP_TO_S = 600;
const NARROW_PX = 600;
const MARGINS_PX = 34;

const state = { view: WHOLE, chosen: null, gain: 1 };
const plots = {};
const pageWidth = () => Math.max(byId("viewer").clientWidth, 240);

function show(start, seconds) {
  seconds = clamp(seconds, SHORTEST_S, WHOLE.end);
  start = clamp(start, 0, WHOLE.end - seconds);
  state.view = { start, end: start + seconds };
  draw();
}

function zoom(factor, about = focusTime()) {
  const { view } = state;
  const seconds = clamp(length(view) * factor, SHORTEST_S, WHOLE.end);
  show(about - ((about - view.start) * seconds) / length(view), seconds);
}

// Keys and buttons close in on the chosen event, while its start is in view.
function focusTime() {
  const { view, chosen } = state;
  const inView = chosen && view.start <= chosen.focus && chosen.focus <= view.end;
  return inView ? chosen.focus : view.start + length(view) / 2;
}

function pan(seconds) {
  show(state.view.start + seconds, length(state.view));
}

// All of a miss. Of another event, enough to hold both its start and its alarm.
function openingSeconds({ kind, focus, delay, excerpt }) {
  const enough = Math.max(30, focus + Math.max(delay ?? 0, 0) + 5 - excerpt.start);
  return Math.min(length(excerpt), kind === "missed" ? Infinity : enough);
}

function openEvent(event) {
  const { start, end } = event.excerpt;
  choose(event);
  if (pageWidth() < NARROW_PX && end - start > 12) {
    show(clamp(event.focus - (["false", "alarm"].includes(event.kind) ? 8 : 4), start, end - 12), 12);
  } else {
    show(start, openingSeconds(event));
  }
}

// As the reader's own choice: the address becomes its link, and its EEG comes into view.
function visit(event) {
  openEvent(event);
  history.replaceState(null, "", `#${event.anchor}`);
  byId("caption").parentNode.scrollIntoView({ block: "nearest" });
}

function followLink() {
  const event = events.find(({ anchor }) => `#${anchor}` === location.hash);
  if (event) visit(event);
}

function step(by) {
  if (events.length) visit(events.at((state.chosen.number + by) % events.length));
}

const buttonOf = (event) => rows[event.number].querySelector("button");

// Only the chosen row is a stop of the Tab key, since there may be thousands.
function choose(event) {
  if (state.chosen) {
    rows[state.chosen.number].removeAttribute("aria-current");
    buttonOf(state.chosen).tabIndex = -1;
  }
  const [row, list] = [rows[event.number], rows[event.number].closest(".rolling")];
  Object.assign(state, { chosen: event, gain: 1 });
  row.setAttribute("aria-current", "true");
  buttonOf(event).tabIndex = 0;
  const top = row.offsetTop;
  list.scrollTop = clamp(list.scrollTop, top - list.clientHeight + 60, top - 60);
}

function eventInView() {
  const seen = (event) => overlap(event.excerpt, state.view);
  if (!events.length || length(state.view) > EEG_UP_TO_S) return null;
  if (seen(state.chosen) > 0) return state.chosen;
  const most = events.reduce((a, b) => (seen(b) > seen(a) ? b : a));
  return seen(most) > 0 ? most : null;
}

function draw() {
  const [{ view }, width, event] = [state, pageWidth(), eventInView()];
  plots.whole = drawTimeline(byId("whole"), WHOLE, width);
  if (length(view) < WHOLE.end) outline(plots.whole, view);
  plots.zoomed = drawTimeline(byId("zoomed"), view, width, !event);
  if (event) {
    if (event !== state.chosen) choose(event);
    const rowUv = event.excerpt.row / state.gain;
    describe(byId("caption"), event, rowUv, `event ${event.number + 1} of ${events.length}`);
    plots.eeg = drawEeg(byId("eeg"), view, width, fittingHeight(), event.excerpt, rowUv);
  } else {
    // As high as with EEG, or the page would move under the pointer.
    plots.eeg = new Plot(byId("eeg"), view, width, events.length ? fittingHeight() + 2 : 30);
    const hint = events.length ? "Zoom in on an event to see its EEG." : "No event, so no EEG.";
    add(byId("eeg"), "text", { class: "hint", x: LEFT_PX, y: 22 }, hint);
    const stretch = length(view) < WHOLE.end ? `${clock(length(view))} of the` : "The whole";
    byId("caption").textContent = `${stretch} replay is in view.`;
  }
}

// The EEG takes what the window has left, so that it is seen together with its caption.
function fittingHeight() {
  const beside = getComputedStyle(byId("timeline")).position === "sticky";
  const top = (node) => node.getBoundingClientRect().top;
  const abovePx = top(byId("plots")) - top(beside ? byId("timeline") : byId("caption").parentNode);
  const leftPx = innerHeight - abovePx - trackTop(tracks.length) - AXIS_PX - MARGINS_PX;
  return eegHeight(clamp(leftPx / (channels.length + 1), 12, 60));
}

function outline(plot, span) {
  return plot.bars("window", [span], NAMES_PX, trackTop(tracks.length) - NAMES_PX, 4);
}

function place(name, pointer) {
  const box = byId(name).getBoundingClientRect();
  return { x: pointer.clientX - box.left, y: pointer.clientY - box.top };
}

// The track under the pointer breaks a tie, so that a miss can be picked among false alarms.
function click(plot, { x, y }) {
  const gap = (event) => Math.max(plot.x(event.start) - x, x - plot.x(event.end), 0);
  const track = tracks[Math.floor((y - trackTop(0)) / TRACK_PX)];
  const aimed = track?.events || track?.kind === "alarm";
  const cost = (event) => gap(event) + (aimed && track.kind !== event.kind ? 100 : 0);
  const near = plot.inView(events).filter((event) => gap(event) <= 12);
  if (near.length) visit(near.reduce((a, b) => (cost(b) < cost(a) ? b : a)));
  else if (plot === plots.whole) pan(plot.time(x) - state.view.start - length(state.view) / 2);
}

function listenToDrags(name) {
  const svg = byId(name);
  let drag = null;
  const swept = (x) => {
    const [start, end] = [drag.x, x].map((at) => plots[name].time(at)).sort((a, b) => a - b);
    return { start, end };
  };
  svg.addEventListener("pointerdown", (pointer) => {
    if (pointer.button || !pointer.isPrimary) return;
    drag = { ...place(name, pointer), view: state.view };
    svg.setPointerCapture(pointer.pointerId);
  });
  svg.addEventListener("pointermove", (pointer) => {
    if (!drag || !pointer.isPrimary) return;
    const { x } = place(name, pointer);
    drag.mark?.remove();
    if (name !== "eeg") drag.mark = outline(plots[name], swept(x));
    else show(drag.view.start + (drag.x - x) / plots.eeg.perSecond, length(drag.view));
  });
  svg.addEventListener("pointerup", (pointer) => {
    if (!drag || name === "eeg") return;
    const { x } = place(name, pointer);
    if (Math.abs(x - drag.x) < 5) click(plots[name], drag);
    else show(swept(x).start, length(swept(x)));
  });
  svg.addEventListener("lostpointercapture", (pointer) => {
    if (pointer.target !== svg) return;
    drag?.mark?.remove();
    drag = null;
  });
}

function turnWheel(name, wheel) {
  const sideways = Math.abs(wheel.deltaX) > Math.abs(wheel.deltaY);
  // The EEG fills the window, so a plain turn over it must still scroll the page.
  if (name === "eeg" && !sideways && !wheel.ctrlKey) return;
  if (!sideways && wheel.deltaY > 0 && length(state.view) === WHOLE.end) return;
  wheel.preventDefault();
  const pixels = (sideways ? wheel.deltaX : wheel.deltaY) * (wheel.deltaMode ? 30 : 1);
  if (sideways) return pan(pixels / plots.zoomed.perSecond);
  const [{ view }, time] = [state, plots[name].time(place(name, wheel).x)];
  if (time < view.start || time > view.end) pan(time - view.start - length(view) / 2);
  zoom(2 ** (pixels / 200), time);
}

function amplify(factor) {
  state.gain = clamp(state.gain * factor, 1 / 64, 64);
  draw();
}

const ACTIONS = {
  previous: [["p", "P"], () => step(-1)],
  next: [["n", "N"], () => step(1)],
  earlier: [["ArrowLeft"], () => pan(-length(state.view) / 4)],
  later: [["ArrowRight"], () => pan(length(state.view) / 4)],
  closer: [["+", "="], () => zoom(1 / 2)],
  farther: [["-"], () => zoom(2)],
  all: [["0"], () => show(0, WHOLE.end)],
  taller: [["ArrowUp"], () => amplify(2)],
  flatter: [["ArrowDown"], () => amplify(1 / 2)],
};

function press(key) {
  if (key.ctrlKey || key.metaKey || key.altKey) return;
  const inList = key.target.closest(".rolling button");
  const by = inList && { ArrowUp: -1, ArrowDown: 1 }[key.key];
  const [, action] = Object.values(ACTIONS).find(([keys]) => keys.includes(key.key)) ?? [];
  // Elsewhere on the page the arrows scroll it.
  if (!action || (key.key.startsWith("Arrow") && !inList && !key.target.closest("#viewer"))) return;
  key.preventDefault();
  if (by) step(by);
  else action();
  if (inList) buttonOf(state.chosen).focus({ preventScroll: true });
}

function listenToList() {
  for (const event of events) {
    const cell = rows[event.number].cells[0];
    rows[event.number].removeAttribute("id"); // Or a link would scroll to the row, not the EEG.
    cell.replaceChildren();
    add(cell, "button", { tabindex: -1 }, event.words[0]);
    rows[event.number].addEventListener("click", () => {
      visit(event);
      byId("plots").focus({ preventScroll: true });
    });
  }
}

byId("still").remove();
byId("viewer").hidden = false;
for (const [id, [, action]] of Object.entries(ACTIONS)) byId(id).addEventListener("click", action);
for (const id of ["previous", "next", "taller", "flatter"]) byId(id).disabled = !events.length;
for (const name of ["whole", "zoomed", "eeg"]) {
  listenToDrags(name);
  byId(name).addEventListener("wheel", (wheel) => turnWheel(name, wheel), { passive: false });
}
listenToList();
document.addEventListener("keydown", press);
addEventListener("resize", draw);
if (events.length) openEvent(events[0]);
else draw();
addEventListener("hashchange", followLink);
followLink();
