// Polls the device, and shows a state only while the request that brought it is recent.

import { ask, clearFailures, showFailure } from "./device.js";
import { doubtDiary, refreshDiary } from "./diary.js";
import { showLive } from "./eeg.js";
import { showState, showUnknown } from "./state.js";
import { find, hour, write } from "./text.js";

const POLL_MS = 1000;
const STALE_MS = 3500;
const NO_ANSWER = "The device does not answer. It may be off or out of reach. Check it now.";
const HUNG = "The device has stopped working. Check it now, and restart it.";

// One clock may stand still while the phone sleeps, and the other may be set back.
const now = () => [Date.now(), performance.now()];
const stale = (then) => now().some((time, clock) => Math.abs(time - then[clock]) > STALE_MS);

let heard = now();
let lastState = null;
let lost = false;
let polling = false;
let runWithOurTime = null;

function unknown(state, reason) {
  lost ||= state !== "checking";
  showUnknown(state, reason, state === "lost" && lastState === "seizure_alarm");
  showLive(null);
  doubtDiary();
}

function watch() {
  if (!document.hidden && stale(heard)) unknown("lost", NO_ANSWER);
}

async function poll() {
  if (polling || document.hidden) return;
  polling = true;
  const asked = now();
  const answer = await ask("state").catch((error) => error.status === 401 && "unpaired");
  polling = false;
  if (!answer || document.hidden || stale(asked)) return;
  find("pairing").hidden = answer !== "unpaired";
  find("bar").hidden = find("paired").hidden = answer === "unpaired";
  if (answer === "unpaired") unknown("unpaired", "Scan the device's QR code, or type its code.");
  else if (answer.state === null) unknown("lost", HUNG);
  else showState(answer);
  heard = asked;
  if (!answer.state) return;
  clearFailures(lost);
  write(find("pairing-result"), "");
  [lost, lastState] = [false, answer.state];
  giveTime(answer.run).then(() => refreshDiary(`${answer.run} ${answer.revision}`));
  const eeg = await ask("eeg").catch(() => null);
  if (heard === asked) showLive(stale(asked) || document.hidden ? null : eeg);
}

// A phone's clock is likelier to be right than a board's.
async function giveTime(run) {
  if (run === runWithOurTime) return;
  runWithOurTime = run;
  await ask("clock", { now: Date.now() / 1000 }).catch((error) => {
    if (!error.status) runWithOurTime = null;
  });
}

// The state goes before the phone sleeps, or it would be the first thing seen on waking.
function forget() {
  unknown("checking", "Asking the device.");
  heard = now();
  poll();
}

// `outcome` puts the answer into words. What lasts is shown from the state.
function action(route, result, outcome) {
  let busy = false;
  find(route).addEventListener("click", async () => {
    if (busy) return;
    busy = true;
    write(find(result), "Asking the device…");
    try {
      const words = outcome(await ask(route, {}));
      write(find(result), words);
      setTimeout(() => find(result).textContent === words && write(find(result), ""), 8000);
    } catch (error) {
      showFailure(find(result), error);
    }
    busy = false;
    poll();
  });
}

async function pair(code) {
  write(find("pairing-result"), "");
  try {
    await ask("pair", { code });
    find("code").value = "";
  } catch (error) {
    showFailure(find("pairing-result"), error);
  }
  poll();
}

function pairByLink() {
  const code = location.hash.slice(1);
  if (!code) return;
  history.replaceState(null, "", location.pathname);
  pair(code);
}

action("cancel", "result", ({ cancelled }) => (cancelled ? "" : "Nothing was sounding."));
action("mark", "result", () => `Marked at ${hour(new Date())}. It is in the diary below.`);
action("test", "test-result", () => "");
find("pairing").addEventListener("submit", (submission) => {
  submission.preventDefault();
  pair(find("code").value);
});
find("code").addEventListener("input", () => write(find("pairing-result"), ""));
for (const name of ["visibilitychange", "freeze", "resume"]) document.addEventListener(name, forget);
for (const name of ["pagehide", "pageshow"]) addEventListener(name, forget);
addEventListener("hashchange", pairByLink);
setInterval(watch, 250);
setInterval(poll, POLL_MS);
pairByLink();
forget();
