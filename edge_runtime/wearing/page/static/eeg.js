// Traces, live or recorded. A gap stays empty.

import { find, write } from "./text.js";

const LABEL_PX = 58;

export const scaleWords = (answer) => `Rows are ${answer.row_uv} µV apart.`;

export function showLive(answer) {
  const canvas = find("eeg");
  const live = answer?.microvolts.some((row) => row.some((value) => value !== null));
  canvas.hidden = !live;
  write(find("eeg-note"), live ? `The last ten seconds. ${scaleWords(answer)}` : "No live signal.");
  if (live) draw(canvas, answer);
}

// `markS` is a moment to draw a line at, in seconds from the left.
export function draw(canvas, answer, markS = -1) {
  const rowPx = answer.names.length > 8 ? 26 : 40;
  const [width, height] = [canvas.clientWidth, rowPx * (answer.names.length + 1)];
  canvas.style.height = `${height}px`;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.strokeStyle = pen.fillStyle = getComputedStyle(canvas).color;
  Object.assign(pen, { font: "12px system-ui", textBaseline: "middle", lineJoin: "round" });
  const stepPx = (width - LABEL_PX) / (answer.span_s * answer.rate_hz);
  if (markS >= 0 && markS < answer.span_s) {
    pen.fillRect(LABEL_PX + markS * answer.rate_hz * stepPx - 1, 0, 2, height);
  }
  answer.microvolts.forEach((row, channel) => {
    const middle = rowPx * (channel + 1);
    pen.fillText(answer.names[channel], 6, middle, LABEL_PX - 10);
    pen.beginPath();
    row.forEach((value, index) => {
      if (value === null) return;
      const x = width - (row.length - index) * stepPx;
      const y = middle - Math.max(-1, Math.min(1, value / answer.row_uv)) * rowPx;
      if (row[index - 1] === null) pen.moveTo(x, y);
      else pen.lineTo(x, y);
    });
    pen.stroke();
  });
}
