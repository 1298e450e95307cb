// Gets every edit to the server. Until it has answered, the edit is also kept in the browser.

const RETRY_MS = 2000;
const nothing = () => ({ marks: {}, breaths: {}, wheezes: {}, verdict: {} });

const noteOf = (id) => `unsent ${id}`;

// Whether an earlier tab left edits of the recording with this id. It is known before that is opened.
export function hasUnsent(id) {
  try {
    return localStorage.getItem(noteOf(id)) !== null;
  } catch {
    return false;
  }
}

// Hands a verdict to this tab's next page, for undo.
export function handOver(judged) {
  try {
    sessionStorage.setItem("judged", JSON.stringify(judged));
  } catch {
    // Storage is switched off or full. Undo then stays within a recording.
  }
}

export function takeOver() {
  try {
    const judged = JSON.parse(sessionStorage.getItem("judged"));
    sessionStorage.removeItem("judged");
    return judged;
  } catch {
    return null;
  }
}

// Each verdict carries the time at which it was given, so that one that is delivered late can't replace a newer one.
export function stamped(patch) {
  const given = new Date().toISOString();
  const verdicts = Object.entries(patch.verdict ?? {}).map(([id, verdict]) => [id, { crackles: verdict?.crackles ?? null, given }]);
  return { ...patch, verdict: Object.fromEntries(verdicts) };
}

export class Saving {
  #unsent = nothing();
  #sequence = 0;
  #busy = false;
  #overtaken = false;
  #kept = true; // the browser's storage took what is unsent
  #savedVerdicts;

  // `show` takes words and whether they mean trouble.
  constructor(url, { tab, identity, edits }, id, show, whenMeasured) {
    Object.assign(this, { url, tab, identity, id, show, whenMeasured });
    this.#savedVerdicts = { ...edits.verdict };
    if (!this.leftOver) this.#keep(); // a note may be of sound that has changed since
    addEventListener("pagehide", () => this.#waiting && this.#post(true).catch(() => {}));
  }

  // What an earlier tab could not deliver, but for verdicts that were given anew since.
  get leftOver() {
    try {
      const left = JSON.parse(localStorage.getItem(this.identity));
      const isNewer = ([id, verdict]) => Date.parse(verdict?.given) > Date.parse(this.#savedVerdicts[id]?.given ?? "1970");
      return left && { ...left, verdict: Object.fromEntries(Object.entries(left.verdict ?? {}).filter(isNewer)) };
    } catch {
      return null;
    }
  }

  // Whether closing this page would lose an edit.
  get onlyHere() {
    return this.#waiting && !this.#kept;
  }

  take(patch) {
    for (const [table, changes] of Object.entries(patch)) Object.assign(this.#unsent[table], changes);
    this.#keep();
    this.#send();
  }

  // Resolves once nothing is on its way, or nothing more can be done: to whether all is saved.
  async settled() {
    for (let n = 0; this.#waiting && n < 40; n++) await new Promise((wake) => setTimeout(wake, 50));
    return !this.#waiting && !this.#overtaken;
  }

  get #waiting() {
    return !this.#overtaken && Object.values(this.#unsent).some((table) => Object.keys(table).length);
  }

  #keep() {
    try {
      for (const [key, value] of [[this.identity, JSON.stringify(this.#unsent)], [noteOf(this.id), ""]]) {
        if (this.#waiting) localStorage.setItem(key, value);
        else localStorage.removeItem(key);
      }
      this.#kept = true;
    } catch {
      this.#kept = false; // storage is switched off or full
    }
  }

  #post(keepalive = false) {
    const body = JSON.stringify({ ...this.#unsent, tab: this.tab, sequence: ++this.#sequence });
    return fetch(this.url, { method: "POST", body, keepalive });
  }

  #retire(why) {
    this.#overtaken = true;
    document.body.classList.add("stale");
    this.show(why, true);
  }

  async #send() {
    if (this.#busy) return;
    this.#busy = true;
    this.show("Saving…");
    while (this.#waiting) {
      const sent = Object.fromEntries(Object.entries(this.#unsent).map(([table, changes]) => [table, { ...changes }]));
      const answer = await this.#post().catch(() => null);
      if (answer?.ok) {
        for (const [table, changes] of Object.entries(sent)) {
          for (const id in changes) if (this.#unsent[table][id] === changes[id]) delete this.#unsent[table][id];
        }
        this.#keep();
        this.whenMeasured(await answer.json());
      } else if (answer?.status === 403) {
        const then = this.#kept ? "which takes over these edits" : "and make your last edits again: they were not saved";
        return this.#retire(`\`review\` was started again. Open its new address, ${then}.`);
      } else if (answer?.status === 409 || answer?.status === 400) {
        this.#retire(`The last edit was not saved. ${await answer.text()} Reload to go on here.`);
        return this.#keep();
      } else {
        const why = answer?.status === 507 ? await answer.text() : "Run `cracklescope review` again, and open its address.";
        const state = this.#kept ? "Not saved yet, but kept in this browser." : "Not saved, and this browser can't keep it: it is lost if you leave this page.";
        this.show(`${state} ${why}`, true);
        await new Promise((wake) => setTimeout(wake, RETRY_MS));
      }
    }
    this.#busy = false;
    this.show("All saved");
  }
}
