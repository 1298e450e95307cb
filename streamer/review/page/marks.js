// The marks and breaths as they stand: what was detected, with the reviewer's edits laid over it.
// A patch is { marks, breaths, wheezes, verdict }, each by id. A null takes that id's edit back.

export const SAME_CRACKLE = 0.002;
export const WHOLE = "whole"; // in place of a spot's id

export function firstFrom(sorted, time, key = "time") {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (sorted[middle][key] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

export class Marks {
  #undo = [];
  #redo = [];

  constructor({ detected, edits, blind, suggestions, spots, enough }, whenEdited) {
    Object.assign(this, { detected, edits, blind, suggestions, spots, enough, whenEdited });
    this.#rebuild();
  }

  // Shows a patch without keeping it, as during a drag. Returns the patch that undoes it.
  apply(patch) {
    const inverse = { marks: {}, breaths: {}, wheezes: {}, verdict: {} };
    for (const [table, changes] of Object.entries(patch)) {
      for (const [id, value] of Object.entries(changes)) {
        inverse[table][id] = this.edits[table][id] ?? null;
        if (value) this.edits[table][id] = value;
        else delete this.edits[table][id];
      }
    }
    this.#rebuild();
    return inverse;
  }

  edit(patch) {
    this.#undo.push(this.apply(patch));
    this.#redo = [];
    this.whenEdited(patch);
  }

  undo = () => this.#turn(this.#undo, this.#redo);
  redo = () => this.#turn(this.#redo, this.#undo);

  // Lays a patch that undoes an edit of an earlier page, so that it can be redone but not undone.
  undoEarlier(patch) {
    return this.#turn([patch], this.#redo);
  }

  #turn(from, to) {
    const patch = from.pop();
    if (patch) {
      to.push(this.apply(patch));
      this.whenEdited(patch);
    }
    return patch;
  }

  // The server measures a mark that was added or moved.
  measured(shapes) {
    for (const [id, shape] of Object.entries(shapes)) {
      const edit = this.edits.marks[id];
      if (edit?.time === shape.time) Object.assign(edit, shape, { kind: edit.kind ?? shape.kind });
    }
    this.#rebuild();
  }

  #rebuild() {
    const table = (name, key) =>
      Object.entries({ ...this.detected[name], ...this.edits[name] })
        .map(([id, value]) => ({ ...value, id, edited: id in this.edits[name] }))
        .sort((a, b) => a[key] - b[key]);
    this.marks = table("marks", "time");
    this.wheezes = table("wheezes", "start");
    this.breaths = table("breaths", "start").filter((breath) => !breath.removed);
    for (const breath of this.breaths) {
      const inside = this.between(breath.start, breath.end);
      breath.count = inside.filter((mark) => !mark.rejected).length;
      breath.reviewed = breath.checked || inside.some((mark) => mark.edited);
      breath.counts = breath.usable && (breath.reviewed || !this.blind);
    }
  }

  between(start, end) {
    return this.marks.slice(firstFrom(this.marks, start), firstFrom(this.marks, end));
  }

  // The clicks that the detector did not confirm, and that have no mark yet.
  suggested(start, end) {
    const { suggestions } = this;
    const clicks = suggestions.slice(firstFrom(suggestions, start), firstFrom(suggestions, end));
    return clicks.filter(({ time }) => !this.nearest(time, SAME_CRACKLE));
  }

  nearest(time, reach, marks = this.between(time - reach, time + reach)) {
    return marks.sort((a, b) => Math.abs(a.time - time) - Math.abs(b.time - time))[0];
  }

  stateOf({ id, edited, rejected, time, kind }) {
    const proposed = this.detected.marks[id];
    if (rejected || !edited) return rejected ? "rejected" : "not yet judged";
    if (!proposed) return "added";
    return time === proposed.time && kind === proposed.kind ? "accepted" : "changed";
  }

  wheezeAt(time) {
    const there = this.wheezes.filter((wheeze) => wheeze.start <= time && time <= wheeze.end);
    return there.find((wheeze) => !wheeze.rejected) ?? there[0];
  }

  // The breaths that a finished review has checked, by the server's rule, and that this one has not.
  get unchecked() {
    const usable = this.breaths.filter((breath) => breath.usable);
    const whole = usable.filter((breath) => !breath.partial);
    return (whole.length ? whole : usable).filter((breath) => !breath.checked);
  }

  // The reviewer's verdict on a spot or on the WHOLE recording: true for crackles, false for clear, or null.
  verdictOn(id) {
    return this.edits.verdict[id]?.crackles ?? null;
  }

  // The spots that still want a verdict.
  get unjudged() {
    if (this.verdictOn(WHOLE) !== null) return [];
    return this.spots.length ? this.spots.filter((spot) => this.verdictOn(spot.id) === null) : [{ id: WHOLE }];
  }

  get counting() {
    return ["marks", "breaths", "wheezes"].some((table) => Object.keys(this.edits[table]).length);
  }

  // A recording is finished by a verdict on each of its spots, or by checking each of its breaths.
  get progress() {
    if (!this.unjudged.length || (this.counting && !this.unchecked.length)) return "finished";
    return this.counting || this.unjudged.length < this.spots.length ? "begun" : "";
  }

  // The spot at this time, or the last one before it. It is undefined if the recording is all one spot.
  spotAt(time) {
    return this.spots.findLast((spot) => spot.start <= time) ?? this.spots[0];
  }

  breathAt(time) {
    return this.breaths.find((breath) => breath.start <= time && time < breath.end);
  }

  // Spots are never blended.
  headlineAt(time) {
    const spot = this.spotAt(time);
    const checked = `${this.breaths.filter((breath) => breath.checked).length} of ${this.breaths.length} breaths checked`;
    return `${spot ? `${spot.name}: ` : ""}${this.reading(spot)} · ${checked}`;
  }

  // As in the report: breaths that were heard in part count only when there are no others.
  reading({ start, end } = { start: 0, end: Infinity }) {
    const usable = this.breaths.filter((breath) => breath.counts && start <= breath.start && breath.start < end);
    const whole = usable.filter((breath) => !breath.partial);
    const counts = (whole.length ? whole : usable).map((breath) => breath.count).sort((a, b) => a - b);
    if (!counts.length) return "no count yet";
    const middle = (counts.length - 1) / 2;
    const median = (counts[Math.floor(middle)] + counts[Math.ceil(middle)]) / 2;
    const spread = counts[0] < counts.at(-1) ? ` (${counts[0]}-${counts.at(-1)})` : "";
    const seconds = usable.reduce((sum, breath) => sum + breath.end - breath.start, 0);
    const needed = whole.length ? this.enough.seconds : this.enough.seconds_if_none_is_whole;
    const isEnough = usable.length >= this.enough.breaths && seconds >= needed;
    const few = isEnough ? "" : ", from too few breaths for a report";
    return `${median} crackle${median === 1 ? "" : "s"} per breath${spread}${few}`;
  }
}
