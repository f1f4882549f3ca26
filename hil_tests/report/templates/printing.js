// The EEG for print, drawn only when it is needed.

const PAPER_PX = 690;
const STRIP_S = 30;
const PRINTED_FALSE_ALARMS = 100;

function drawPaper() {
  const paper = byId("strips");
  const alarms = events.filter((event) => event.kind === "false");
  const longest = [...alarms].sort((a, b) => length(b) - length(a)).slice(0, PRINTED_FALSE_ALARMS);
  const printed = events.filter(
    (event) => event.kind === "missed" || longest.includes(event) || event === state.chosen,
  );
  drawTimeline(byId("whole"), WHOLE, PAPER_PX);
  paper.replaceChildren();
  byId("paper").hidden = !printed.length;
  if (longest.length < alarms.length) {
    const share = `the ${longest.length} longest of ${alarms.length} false alarms`;
    add(paper, "p", {}, `Every miss, and ${share}. To print another event, choose it on screen.`);
  }
  for (const event of printed) drawStrips(paper, event);
}

function drawStrips(paper, event) {
  const { excerpt } = event;
  const count = Math.ceil(openingSeconds(event) / STRIP_S);
  const seconds = openingSeconds(event) / count;
  for (let strip = 0; strip < count; strip++) {
    const figure = add(paper, "figure");
    const part = count > 1 ? `part ${strip + 1} of ${count}` : "";
    describe(add(figure, "figcaption"), event, excerpt.row, part);
    const start = excerpt.start + strip * seconds;
    const svg = figure.appendChild(document.createElementNS(byId("eeg").namespaceURI, "svg"));
    const height = Math.min(eegHeight(channels.length > 18 ? 16 : 20), 880);
    drawEeg(svg, { start, end: start + seconds }, PAPER_PX, height, excerpt, excerpt.row);
  }
}

addEventListener("beforeprint", drawPaper);
addEventListener("afterprint", draw);
