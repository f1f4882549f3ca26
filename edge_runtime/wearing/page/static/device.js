// Asking the device, and saying so when that fails.

import { write } from "./text.js";

const NO_ANSWER = "The device did not answer, so this may not have been done.";
const LINGER_MS = 8000;
const silences = new Map();

export class Refusal extends Error {
  constructor(status, sentence) {
    super(sentence);
    this.status = status;
  }
}

export async function ask(route, body, patienceMs = body ? 8000 : 3000) {
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), patienceMs);
  const post = { method: "POST", headers: { "Content-Type": "application/json" } };
  try {
    const response = await fetch(`api/${route}`, {
      signal: patience.signal,
      ...(body && { ...post, body: JSON.stringify(body) }),
    });
    const answer = await response.json();
    if (!response.ok) throw new Refusal(response.status, answer.error);
    return answer;
  } finally {
    clearTimeout(timer);
  }
}

// If the device was out of reach, `afterwards` takes the place of these words once it is back.
export function showFailure(element, error, afterwards = "") {
  const words = error instanceof Refusal ? `Not done: ${error.message}` : NO_ANSWER;
  write(element, words);
  if (!(error instanceof Refusal) || error.status === 401) {
    silences.set(element, { words, afterwards, at: performance.now() });
  }
}

export function clearFailures(wasLost) {
  for (const [element, { words, afterwards, at }] of silences) {
    if (!wasLost && performance.now() - at < LINGER_MS) continue;
    if (element.textContent === words) write(element, afterwards);
    silences.delete(element);
  }
}
