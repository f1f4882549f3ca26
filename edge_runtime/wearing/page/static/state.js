// The banner, and all else that must vanish when the device is lost.

import { dateOf, day, fill, find, hour, shape, span, timeOf, write } from "./text.js";

const STATES = {
  monitoring: ["✓", "Monitoring", "The device is watching for seizures."],
  seizure_alarm: ["!", "Seizure alarm", "This may be a seizure. Follow the care plan."],
  poor_signal: ["~", "Poor signal", "A seizure could be missed."],
  not_monitoring: ["✕", "Not monitoring", "A seizure would be missed."],
  lost: ["?", "Device lost"],
  checking: ["…", "Checking"],
  unpaired: ["#", "Not paired"],
};
const DELIVERIES = {
  sending: "sending…",
  accepted: "the service accepted the message. Ask if it rang.",
  refused: "not sent. The service refused it or cannot be reached. The device keeps trying.",
  no_answer: "not confirmed. The service does not answer. The device keeps trying.",
};
const PLAYED = { buzzer: "Listen for three beeps.", light: "Look for three blinks." };

export function showState(answer) {
  const { state, reason, carers, messages_waiting: waiting } = answer;
  const meaning = STATES[state][2];
  const words = state === "not_monitoring" ? `${reason} ${meaning}`.trim() : reason || meaning;
  banner(state, words, `For ${span(answer.for_s)}`);
  write(find("sign"), sign(answer));
  if (state !== "seizure_alarm") bar("", "");
  else if (answer.silenced) bar("cancelled", "Seizure alarm, cancelled");
  else bar("sounding", "Seizure alarm");
  lists(answer.electrodes, answer.troubles);
  const who = carers === 1 ? "1 carer gets messages." : `${carers} carers get messages.`;
  const late = waiting ? ` Waiting to be sent: ${waiting}.` : "";
  write(find("carers"), carers ? who + late : "No carer is set up, so nobody gets a message.");
  showTest(answer.test);
  showFalseAlarms(answer.false_alarms);
}

export function showUnknown(state, reason, alarmWasOn) {
  banner(state, alarmWasOn ? `A seizure alarm was on. ${reason}` : reason, "");
  write(find("sign"), "");
  bar(alarmWasOn ? "sounding" : "", alarmWasOn ? "An alarm was on" : "");
  lists([], []);
  write(find("carers"), "Not known at the moment.");
  showTest(null);
  showFalseAlarms(null);
}

function banner(state, reason, since) {
  const [symbol, words] = STATES[state];
  find("banner").dataset.state = state;
  write(find("symbol"), symbol);
  write(find("state"), words);
  write(find("reason"), reason);
  write(find("since"), since);
  document.title = `${words} · Ictalink`;
}

function bar(alarm, words) {
  find("bar").dataset.alarm = alarm;
  write(find("bar-words"), words);
}

// What stays to be seen of a cancel, and of the last alarm.
function sign({ state, silenced, alarm }) {
  if (state === "seizure_alarm") return silenced ? "Cancelled. The alarm makes no sound now." : "";
  if (silenced) return "The warning sound was cancelled.";
  if (!alarm || ["raised", "seen_again", "out_of_sight", "restarted"].includes(alarm.phase)) return "";
  const date = dateOf(alarm);
  const when = date && day(date) !== day(new Date()) ? `${day(date)}, ` : "";
  const cancelled = alarm.cancelled ? ", cancelled" : "";
  return `Last alarm: ${when}${timeOf(alarm)}${cancelled}. ${alarm.account}`;
}

function showTest(test) {
  if (!test) return fill(find("test-outcome"), []);
  const name = (index) => (test.carers.length > 1 ? `Carer ${index + 1}` : "Your carer");
  const lines = [
    ...(test.age_s < 30 ? test.played.map((part) => PLAYED[part]) : []),
    ...test.carers.map((delivery, index) => `${name(index)}: ${DELIVERIES[delivery]}`),
  ];
  if (!test.played.length && !test.carers.length) lines.push("Nothing sounded, and nobody was told.");
  const date = new Date(Date.now() - test.age_s * 1000);
  const when = day(date) === day(new Date()) ? hour(date) : `${day(date)}, ${hour(date)}`;
  fill(find("test-outcome"), [`Last test: ${when}.`, ...lines]);
}

function showFalseAlarms(figures) {
  find("false-alarms").hidden = !figures;
  const doubt = "It has not been shown that false alarms are rare with this detector.";
  write(find("false-alarm-doubt"), figures && !figures.target_shown ? doubt : "");
  write(find("false-alarm-figures"), figures ? figures.text : "");
}

function lists(electrodes, troubles) {
  find("electrodes").hidden = !electrodes.length;
  find("troubles").hidden = !troubles.length;
  fill(find("trouble-list"), troubles);
  if (fill(find("places"), electrodes.map((e) => `${e.place} (${e.name}): ${e.flaw}.`))) {
    const placed = electrodes.filter((electrode) => electrode.position);
    find("spots").replaceChildren(...placed.flatMap(spot));
    find("head").toggleAttribute("hidden", !placed.length);
  }
}

function spot({ name, position: [x, y] }) {
  const transform = `translate(${95 * x} ${-95 * y})`;
  return [shape("circle", { transform, r: 25 }), shape("text", { transform }, name)];
}
