"use strict";
// The embedded replay, as timeline.py and excerpts.py wrote it. Times become seconds on the one axis.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));

const embedded = JSON.parse(byId("embedded").textContent);
const { records, channels, threshold } = embedded;
const probabilities = bytes(embedded.probabilities);
const WHOLE = { start: 0, end: probabilities.length };
const length = (span) => span.end - span.start;
const overlap = (a, b) => Math.min(a.end, b.end) - Math.max(a.start, b.start);
const placed = (record, [start, end]) => ({ start: record.start + start, end: record.start + end });

const seizures = records.flatMap((record) => record.seizures.map((span) => placed(record, span)));
const markings = embedded.markings.map((marking) => ({ ...marking, spans: runs(bytes(marking.bits)) }));
const rows = document.querySelectorAll(".rolling tbody tr");
const WORDS = "td:not(:last-child), td:last-child > *";
const events = embedded.events.map((event, number) => {
  const record = records[event.record];
  const excerpt = embedded.excerpts[number];
  return {
    ...event,
    ...placed(record, event.span),
    number,
    focus: record.start + event.focus,
    anchor: rows[number].id,
    words: Array.from(rows[number].querySelectorAll(WORDS), (node) => node.textContent),
    excerpt: { ...excerpt, ...placed(record, [excerpt.start, excerpt.end]) },
  };
});

function runs(bits) {
  const spans = [];
  for (let second = 0; second < WHOLE.end; second++) {
    if (!(bits[second >> 3] & (128 >> (second & 7)))) continue;
    if (spans.at(-1)?.end === second) spans.at(-1).end++;
    else spans.push({ start: second, end: second + 1 });
  }
  return spans;
}

const LEVELS = Object.fromEntries(
  Array.from("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", (c, n) => [c, n]),
);

// Microvolts by channel, decoded when they are first drawn.
function microvolts(excerpt) {
  if (excerpt.traces) return excerpt.traces;
  const scales = new DataView(bytes(excerpt.scales).buffer);
  const points = excerpt.levels.length / channels.length;
  const blocks = Math.ceil(points / embedded.block);
  excerpt.traces = channels.map((_, channel) =>
    Float32Array.from({ length: points }, (_, point) => {
      const at = 8 * (channel * blocks + Math.floor(point / embedded.block));
      const level = LEVELS[excerpt.levels[channel * points + point]];
      return scales.getFloat32(at, true) + level * scales.getFloat32(at + 4, true);
    }),
  );
  return excerpt.traces;
}
