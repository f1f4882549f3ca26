// Timelines and EEG as SVG, for the screen and for paper. Names enter only as text nodes.

const LETTER_PX = 6.6;
const TRACK_PX = 14;
const PLOT_PX = 40;
const AXIS_PX = 20;
const NAMES_PX = 16;
const REACH_ROWS = 2.5; // So that one wild channel does not hide all the others.
const RAILED_POINTS = 12;
const STEPS_S = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400, 36000, 86400];

const tracks = [
  ...Object.entries({ missed: "missed", detected: "detected", false: "false alarm" }).map(
    ([kind, name]) => ({ kind, name, spans: events.filter((e) => e.kind === kind), events: true }),
  ),
  ...markings,
].filter((track) => track.spans.length || track.kind === "alarm");
const names = [...channels, ...tracks.map((track) => track.name)];
const LEFT_PX = 6 + LETTER_PX * clamp(Math.max(...names.map((name) => name.length)), 8, 16);
const trackTop = (number) => NAMES_PX + PLOT_PX + 4 + TRACK_PX * number;

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function clock(seconds) {
  const two = (number) => String(Math.floor(number) % 60).padStart(2, "0");
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60)];
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(seconds)}`;
}

// One drawing, with `view` across its width. The constructor empties the SVG.
class Plot {
  constructor(svg, view, width, height) {
    Object.assign(this, { svg, view, right: width - 2 });
    this.perSecond = (this.right - LEFT_PX) / length(view);
    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  }

  x(time) {
    return clamp(LEFT_PX + (time - this.view.start) * this.perSecond, LEFT_PX, this.right);
  }

  time(x) {
    return this.view.start + (clamp(x, LEFT_PX, this.right) - LEFT_PX) / this.perSecond;
  }

  inView(spans) {
    return spans.filter((span) => overlap(span, this.view) > 0);
  }

  path(style, d) {
    return add(this.svg, "path", { class: style, d });
  }

  label(text, y, style = "") {
    add(this.svg, "text", { class: style, x: LEFT_PX - 5, y: y + 4, "text-anchor": "end" }, text);
  }

  // No span is too short to be seen, and those that touch on the page are drawn as one.
  bars(style, spans, top, height, leastPx = 1) {
    const merged = [];
    for (const span of this.inView(spans)) {
      const left = Math.min(this.x(span.start), this.right - leastPx);
      const right = Math.max(this.x(span.end), left + leastPx);
      const last = merged.at(-1);
      if (last && last[0] <= left && left <= last[1]) last[1] = Math.max(last[1], right);
      else merged.push([left, right]);
    }
    return this.path(style, merged.map(([a, b]) => `M${a} ${top}H${b}v${height}H${a}z`).join(""));
  }

  // Each of `clocks` is a span that counts its own time from 0.
  ticks(clocks, top, bottom, labelled = true) {
    const step = STEPS_S.find((seconds) => seconds * this.perSecond >= 62) ?? STEPS_S.at(-1);
    let free = 0;
    for (const { start, end } of clocks) {
      const first = Math.max(Math.ceil((this.view.start - start) / step), 0) * step;
      for (let time = first; start + time < Math.min(end, this.view.end); time += step) {
        const [x, text] = [this.x(start + time), clock(time)];
        const half = (text.length * LETTER_PX) / 2;
        this.path("grid", `M${x} ${top}V${bottom + 3}`);
        if (!labelled || x - half < free || x + half > this.right) continue;
        add(this.svg, "text", { x, y: bottom + 15, "text-anchor": "middle" }, text);
        free = x + half + 4;
      }
    }
  }
}

// Close up, time counts from the start of each record, as in the list of events.
function clocksOf(view) {
  const seen = records.filter((record) => overlap(record, view) > 0);
  return seen.length <= 2 && length(view) < WHOLE.end ? seen : [WHOLE];
}

function drawTimeline(svg, view, width, labelled = true) {
  const bottom = trackTop(tracks.length);
  const plot = new Plot(svg, view, width, bottom + (labelled ? AXIS_PX : 2));
  plot.bars("seizure", seizures, NAMES_PX, PLOT_PX, 3);
  plot.ticks(clocksOf(view), NAMES_PX, bottom, labelled);
  drawProbability(plot);
  drawRecords(plot);
  tracks.forEach((track, number) => {
    const top = trackTop(number);
    plot.label(track.name, top + TRACK_PX / 2 - 2);
    plot.bars("track", [view], top, TRACK_PX - 3);
    plot.bars(track.kind, track.spans, top, TRACK_PX - 3, track.events ? 5 : 1);
  });
  return plot;
}

// Where seconds share a pixel the highest is drawn, so that no brief rise disappears.
function drawProbability(plot) {
  const [floor, step] = [NAMES_PX + PLOT_PX, Math.ceil(1 / plot.perSecond)];
  let d = `M${LEFT_PX} ${floor}`;
  for (let at = Math.floor(plot.view.start / step) * step; at < plot.view.end; at += step) {
    const highest = Math.max(...probabilities.subarray(at, at + step)) / 255;
    d += `V${(floor - highest * PLOT_PX).toFixed(1)}H${plot.x(at + step).toFixed(1)}`;
  }
  plot.path("area", `${d}V${floor}z`);
  plot.path("threshold", `M${LEFT_PX} ${floor - threshold * PLOT_PX}H${plot.right}`);
  plot.label("1", NAMES_PX + 3);
  plot.label("0", floor - 5);
}

function drawRecords(plot) {
  let free = 0;
  for (const record of plot.inView(records)) {
    const [x, namePx] = [plot.x(record.start), record.name.length * LETTER_PX + 10];
    const named = x >= free && (!free || x + namePx <= plot.right);
    if (named) {
      add(plot.svg, "text", { x: x + 3, y: 11 }, record.name);
      free = x + namePx;
    }
    if (record.start < plot.view.start) continue;
    plot.path("border", `M${x} ${named ? 1 : NAMES_PX - 3}V${NAMES_PX + (named ? PLOT_PX : 0)}`);
  }
}

const eegHeight = (rowPx) => Math.max(rowPx * (channels.length + 1), 150);

function drawEeg(svg, view, width, height, excerpt, rowUv) {
  const plot = new Plot(svg, view, width, height + AXIS_PX);
  const rowPx = height / (channels.length + 1);
  const [alarm, blind] = markings;
  plot.bars("seizure faint", seizures, 0, height);
  plot.bars("blind faint", blind.spans, 0, height);
  plot.bars("alarm", alarm.spans, 0, 4);
  plot.ticks(clocksOf(view), 0, height);
  for (const span of [{ ...view, end: excerpt.start }, { ...view, start: excerpt.end }]) {
    const [left, right] = [plot.x(span.start), plot.x(span.end)];
    const where = { x: (left + right) / 2, y: height / 2, "text-anchor": "middle" };
    if (right - left > 130) add(svg, "text", where, "outside this excerpt");
  }
  microvolts(excerpt).forEach((trace, number) => {
    const [middle, style] = [rowPx * (number + 1), number % 2 ? "odd" : ""];
    const y = (n) => clamp(middle + rowPx * deflection(trace, n, rowUv), 0, height);
    const points = visiblePoints(plot, excerpt, trace).map(
      (n) => `${plot.x(excerpt.start + n / excerpt.rate).toFixed(2)},${y(n).toFixed(1)}`,
    );
    add(svg, "polyline", { class: `trace ${style}`, points: points.join(" ") });
    plot.label(channels[number], middle, style);
  });
  return plot;
}

// In rows. A railed channel stays at the edge of its own, or it would pass for a neighbour.
function deflection(trace, n, rowUv) {
  const rowsAway = trace[n] / rowUv;
  if (Math.abs(rowsAway) <= REACH_ROWS) return rowsAway;
  const level = (from) => trace.subarray(from, from + RAILED_POINTS).every((v) => v === trace[n]);
  const railed = level(n) || level(Math.max(n + 1 - RAILED_POINTS, 0));
  return Math.sign(rowsAway) * (railed ? 0.45 : REACH_ROWS);
}

// The lowest and highest point of each pixel keep spikes at their height.
function visiblePoints(plot, excerpt, trace) {
  const [first, end] = [plot.view.start, plot.view.end].map((time) =>
    clamp(Math.ceil((time - excerpt.start) * excerpt.rate), 0, trace.length),
  );
  const step = Math.max(Math.floor(excerpt.rate / plot.perSecond), 1);
  const kept = [];
  for (let at = first; at < end; at += step) {
    let [low, high] = [at, at];
    for (let n = at; n < Math.min(at + step, end); n++) {
      if (trace[n] < trace[low]) low = n;
      if (trace[n] > trace[high]) high = n;
    }
    kept.push(...(low === high ? [low] : [Math.min(low, high), Math.max(low, high)]));
  }
  return kept;
}

function describe(caption, event, rowUv, more = "") {
  const [title, record, at, lasts, alarm, note] = event.words;
  const facts = [`${record} at ${at}, ${lasts}`, alarm && `alarm ${alarm}`];
  facts.push(`${Number(rowUv.toPrecision(3))} µV a row, negative up`, more);
  caption.replaceChildren();
  add(caption, "strong", {}, title);
  add(caption, "span", { class: "quiet" }, ` ${facts.filter(Boolean).join("; ")}`);
  if (note) add(caption, "small", {}, note);
}
