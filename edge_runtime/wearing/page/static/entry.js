// One event of the diary. What the person has changed and not yet saved is never overwritten.

import { ask, showFailure } from "./device.js";
import { draw, scaleWords } from "./eeg.js";
import { find, kindOf, timeOf, write } from "./text.js";

const SAVED = {
  seizure: "Saved as a seizure.",
  false_alarm: "Saved as not a seizure.",
  unsure: "Saved as not sure.",
};
const UNSAVED = "Not saved yet.";
const NOTE_CHARACTERS = 500;
const EEG_S = 10;

export class Entry {
  // `changed` is called once the device has stored something.
  constructor(event, open, changed) {
    this.item = find("entry").content.firstElementChild.cloneNode(true);
    Object.assign(this, { event, changed, edited: new Set(), eegFromS: -EEG_S / 2 });
    this.fields = this.part("form").elements;
    this.part("details").open = open;
    this.part(".remove").hidden = event.kind !== "mark";
    if (event.kind === "mark") write(this.part(".no"), "Not a seizure");
    this.part("form").addEventListener("input", ({ target }) => {
      this.edited.add(target.name);
      this.touched = true;
      write(this.part(".saved"), UNSAVED);
    });
    this.part("form").addEventListener("submit", (submission) => {
      submission.preventDefault();
      this.save();
    });
    this.part(".remove").addEventListener("click", () => this.remove(false));
    this.part(".undo").addEventListener("click", () => this.remove(true));
    this.part(".show-eeg").addEventListener("click", () => this.showEeg(0));
    this.part(".earlier").addEventListener("click", () => this.showEeg(-EEG_S));
    this.part(".later").addEventListener("click", () => this.showEeg(EEG_S));
  }

  part(selector) {
    return this.item.querySelector(selector);
  }

  update(event, titles) {
    this.event = event;
    this.item.dataset.counts = event.seizure ? "seizure" : event.outcome;
    this.showRemoved(false);
    write(this.part(".what"), `${timeOf(event)} · ${kindOf(event)}`);
    write(this.part(".outcome"), titles[event.outcome]);
    write(this.part(".facts"), `${event.account} ${event.cancelled ? "It was cancelled." : ""}`.trim());
    write(this.part(".preview"), event.note);
    if (!this.edited.has("review")) {
      for (const choice of this.fields.review) choice.checked = choice.value === event.review;
    }
    if (!this.edited.has("note")) {
      if (this.fields.note.value !== event.note) this.fields.note.value = event.note;
      this.fields.note.maxLength = Math.max(NOTE_CHARACTERS, event.note.length);
      this.noteWas = event.note;
    }
    if (!this.edited.size) write(this.part(".saved"), this.savedWords());
  }

  savedWords() {
    return SAVED[this.event.review] ?? (this.event.note ? "The note is saved." : "");
  }

  // Only what was changed here is sent, so that another phone's changes stay.
  async save() {
    const sent = Object.fromEntries([...this.edited].map((name) => [name, this.fields[name].value]));
    const said = this.part(".saved");
    if (!this.edited.size) return write(said, this.savedWords() || "Choose an answer, or write a note.");
    if (this.saving) return;
    this.saving = true;
    write(said, "Saving…");
    try {
      await ask("review", { id: this.event.id, ...sent, note_was: this.noteWas });
    } catch (error) {
      return showFailure(said, error, UNSAVED);
    } finally {
      this.saving = false;
    }
    for (const name in sent) if (this.fields[name].value === sent[name]) this.edited.delete(name);
    this.noteWas = sent.note ?? this.noteWas;
    this.event = { ...this.event, ...sent };
    write(said, this.edited.size ? UNSAVED : this.savedWords());
    this.changed();
  }

  async remove(undo) {
    try {
      await ask("remove", { id: this.event.id, undo });
    } catch (error) {
      return showFailure(this.part(undo ? ".undone" : ".saved"), error);
    }
    this.showRemoved(!undo);
    this.part(undo ? "summary" : ".undo").focus();
    this.changed();
  }

  showRemoved(removed) {
    this.removed = removed;
    this.part("details").hidden = removed;
    this.part(".removed").hidden = !removed;
    write(this.part(".removed-words"), removed ? `The mark at ${timeOf(this.event)} is removed.` : "");
  }

  async showEeg(stepS) {
    const fromS = (this.eegFromS += stepS);
    const [canvas, note] = [this.part("canvas"), this.part(".eeg-note")];
    const route = `event-eeg?id=${this.event.id}&from_s=${fromS}`;
    const answer = await ask(route, null, 15000).catch((error) => error);
    if (fromS !== this.eegFromS) return;
    canvas.hidden = answer instanceof Error;
    if (answer.status === 404) return write(note, answer.message);
    if (canvas.hidden) return showFailure(note, answer);
    this.part(".paging").hidden = false;
    draw(canvas, answer, -fromS);
    const moment = (seconds) => `${Math.abs(seconds)} s ${seconds < 0 ? "before" : "after"}`;
    write(note, `From ${moment(fromS)} to ${moment(fromS + EEG_S)} the ${this.event.kind}. ${scaleWords(answer)}`);
  }
}
