// Every action, with its key. The buttons are made from the same list.

import * as edits from "./edits.js";
import { firstFrom } from "./marks.js";

const KEY_NAMES = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", " ": "Space", Escape: "Esc" };
const ALSO = { Delete: "r", Backspace: "r", "=": "+", "Ctrl+Shift+z": "Ctrl+y" };
const PLACES = { Comma: ",", Period: ".", Minus: "-", Equal: "=" };
const REPEATS = /Arrow|^[,.+=-]$|^Ctrl/;

function actions(editor) {
  const { model, timeline, recording: { duration } } = editor;
  const onMark = (act) => () => (editor.chosen ? act(editor.chosen) : editor.hint("Choose a mark first, with ← or →."));
  const onBreath = (act) => () => (editor.breath ? act(editor.breath) : editor.hint("The cursor is in no breath."));

  function stepMark(direction) {
    const at = editor.chosen ? model.marks.indexOf(editor.chosen) + direction : firstFrom(model.marks, editor.cursor) - (direction < 0);
    if (model.marks[at]) editor.choose(model.marks[at]);
  }

  function stepSuggestion(direction) {
    const next = direction > 0 ? model.suggested(editor.cursor + 1e-6, duration)[0] : model.suggested(0, editor.cursor - 1e-6).at(-1);
    if (!next) return editor.hint("There is no further suggestion that way.");
    editor.goTo(next.time);
    timeline.reveal(next.time);
  }

  function showBreath(breath) {
    const length = breath.end - breath.start;
    timeline.show(breath.start - 0.15 * length, 1.3 * length);
  }

  function stepBreath(direction) {
    const here = editor.breath?.start ?? editor.cursor;
    const breath = direction > 0 ? model.breaths.find((other) => other.start > here) : model.breaths.findLast((other) => other.start < here);
    if (!breath) return;
    editor.goTo(breath.start);
    showBreath(breath);
  }

  function stepCursor(direction) {
    editor.goTo(editor.cursor + (direction * timeline.seconds) / 200);
    if (editor.cursor < timeline.start || editor.cursor > timeline.start + timeline.seconds) timeline.reveal(editor.cursor);
  }

  function moveNearestEdge() {
    const edges = model.breaths.flatMap((breath) => ["start", "end"].map((edge) => [Math.abs(breath[edge] - editor.cursor), breath, edge]));
    const [, breath, edge] = edges.sort((a, b) => a[0] - b[0])[0] ?? [];
    editor.make(breath ? edits.moveEdge(model, breath, edge, editor.cursor, duration) : "There is no breath yet.");
  }

  // Enter goes through the breaths, back to any that were passed over, and on to the next recording.
  function checkAndGoOn() {
    const { breath, worklist } = editor;
    if ((!breath || breath.checked) && !model.unchecked.length && !model.breaths.some((other) => other.start > editor.cursor)) {
      if (!model.progress) editor.make({ breaths: { none: null } }); // no breath to check, yet it is saved as seen
      return worklist.following === undefined ? editor.hint("Everything is finished.") : editor.open(worklist.following);
    }
    if (breath && (breath.end <= timeline.start || breath.start >= timeline.start + timeline.seconds)) {
      editor.hint("This is the breath that Enter calls checked.");
      return showBreath(breath);
    }
    if (breath) editor.make(edits.check(model, breath));
    const next = model.breaths.find((other) => other.start > (breath?.start ?? editor.cursor)) ?? model.unchecked[0];
    if (!next) return editor.hint(`This recording is finished.${worklist.following === undefined ? "" : " Enter opens the next."}`);
    editor.goTo(next.start);
    showBreath(next);
  }

  function markWheeze() {
    const from = editor.wheezeFrom;
    editor.wheezeFrom = from === null ? editor.cursor : null;
    editor.make(from === null ? "Move the cursor to the wheeze's other end, and press H again." : edits.addWheeze(from, editor.cursor));
  }

  function stepWheeze() {
    const next = model.wheezes.find((wheeze) => wheeze.start > editor.cursor) ?? model.wheezes[0];
    if (!next) return editor.hint("There is no wheeze.");
    editor.goTo((next.start + next.end) / 2);
    timeline.reveal(editor.cursor);
    editor.hear(next.start, next.end);
  }

  const onWheeze = (act) => () => (model.wheezeAt(editor.cursor) ? act(model.wheezeAt(editor.cursor)) : editor.hint("The cursor is in no wheeze."));

  // It stays in the breath, so that Enter never vouches for one that was not looked at.
  const thenNext = (patchFor) => onMark((mark) => {
    const next = model.marks[model.marks.indexOf(mark) + 1];
    editor.make(patchFor(mark));
    if (next && model.breathAt(next.time) === editor.breath) editor.choose(next);
    else if (editor.breath) editor.hint("That was this breath's last mark. Enter calls the breath checked.");
  });

  const accept = thenNext((mark) => edits.judge(mark, {}));
  const add = () => editor.make(edits.add(model, editor.suggestion?.time ?? editor.peakNear(editor.cursor)));
  const nudge = (direction) => onMark((mark) => editor.make(edits.move(model, mark, editor.peakBeside(mark.time, direction))));
  const toggle = (name) => Object.assign(() => { editor[name] = !editor[name]; editor.hearAgain(); }, { pressed: () => editor[name] });

  return {
    Go: [
      ["Previous mark", "ArrowLeft", () => stepMark(-1)],
      ["Next mark", "ArrowRight", () => stepMark(1)],
      ["Previous suggestion", "Shift+ArrowUp", () => stepSuggestion(-1)],
      ["Next suggestion", "Shift+ArrowDown", () => stepSuggestion(1)],
      ["Previous breath", "ArrowUp", () => stepBreath(-1)],
      ["Next breath", "ArrowDown", () => stepBreath(1)],
      ["Cursor back", ",", () => stepCursor(-1)],
      ["Cursor on", ".", () => stepCursor(1)],
    ],
    Zoom: [
      ["In", "+", () => timeline.zoom(0.5, editor.cursor)],
      ["Out", "-", () => timeline.zoom(2, editor.cursor)],
      ["To the crackle", "z", () => timeline.show(editor.cursor - 0.024, 0.06)],
      ["To the breath", "w", onBreath(showBreath)],
      ["All", "0", () => timeline.show(0, duration)],
    ],
    Hear: [
      ["Crackle", " ", () => (editor.playing && editor.looped ? editor.hush() : editor.hear(editor.cursor - 0.15, editor.cursor + 0.15))],
      ["Breath", "p", onBreath((breath) => editor.hear(breath.start, breath.end))],
      [editor.spot ? "Whole spot" : "Whole recording", "o", () => editor.hearSpot()],
      ["View", "v", () => editor.hear(timeline.start, timeline.start + Math.min(timeline.seconds, 60))],
      ["Stop", "Escape", () => editor.hush()],
      ["Loop", "l", toggle("looped")],
      ["Half speed", "s", toggle("slowed")],
    ],
    Mark: [
      ["Accept", "a", () => (editor.suggestion ? add() : accept())],
      ["Reject", "r", thenNext((mark) => edits.reject(model, mark))],
      ["Add", "n", add],
      ["Fine", "f", onMark((mark) => editor.make(edits.judge(mark, { kind: "fine", overruled: true })))],
      ["Coarse", "c", onMark((mark) => editor.make(edits.judge(mark, { kind: "coarse", overruled: true })))],
      ["Earlier", "Shift+ArrowLeft", nudge(-1)],
      ["Later", "Shift+ArrowRight", nudge(1)],
    ],
    Breath: [
      ["Checked, next", "Enter", checkAndGoOn],
      ["Edge here", "e", moveNearestEdge],
      ["Out from here", "i", onBreath((breath) => editor.make(edits.moveEdge(model, breath, "inspiration_end", editor.cursor)))],
      ["New here", "b", () => editor.make(edits.startBreath(model, editor.cursor, duration))],
      ["Join next", "j", onBreath((breath) => editor.make(edits.join(model, breath)))],
      ["Remove", "x", onBreath((breath) => editor.make(edits.remove(breath)))],
      ["Usable?", "u", onBreath((breath) => editor.make(edits.switchUsable(breath)))],
    ],
    Wheeze: [
      ["Hear next", "g", stepWheeze],
      ["Remove or restore", "k", onWheeze((wheeze) => editor.make(edits.switchWheeze(model, wheeze)))],
      ["Add from here to there", "h", markWheeze],
    ],
    ...(editor.worklist.sites.length > 1 && {
      Files: [
        ["Previous", "PageUp", () => editor.open(editor.worklist.current - 1)],
        ["Next", "PageDown", () => editor.open(editor.worklist.current + 1)],
      ],
    }),
    Edits: [
      ["Undo", "Ctrl+z", () => editor.undo()],
      ["Redo", "Ctrl+y", () => editor.redo()],
    ],
  };
}

function element(name, ...content) {
  const made = document.createElement(name);
  made.append(...content);
  return made;
}

// On a layout without Latin letters, such as a Cyrillic one, a key goes by its place.
function keyName({ key, code }) {
  if (/^[ -~]$/.test(key)) return key.toLowerCase();
  if (/^[A-Z][A-Za-z0-9]+$/.test(key) && !["Dead", "Process", "Unidentified"].includes(key)) return key;
  return PLACES[code] ?? code.replace(/^(Key|Digit)/, "").toLowerCase();
}

// Giving the same verdict again confirms it, so that a double click or a double press erases nothing.
function verdictButtons(editor) {
  const choices = [["1", "I hear crackles", true], ["2", "It is clear", false], ["3", "No verdict", null]];
  const play = element("button", editor.spot ? "▶ Play this spot" : "▶ Play it all", element("kbd", "O"));
  play.onclick = () => {
    editor.hearSpot();
    editor.redraw();
  };
  const made = choices.map(([key, words, crackles]) => {
    const button = Object.assign(element("button", words, element("kbd", key)), { value: crackles ?? "" });
    button.onclick = () => {
      if (document.body.classList.contains("stale")) return;
      editor.hint("");
      editor.judge(crackles);
      editor.redraw();
    };
    return [key, button];
  });
  for (const button of [play, ...made.map(([, verdict]) => verdict)]) {
    button.onmousedown = (event) => event.preventDefault();
    document.getElementById("verdict").append(button);
  }
  return made;
}

export function listenToKeys(editor) {
  const buttons = new Map();
  for (const [group, list] of Object.entries(actions(editor))) {
    const row = document.getElementById("actions").appendChild(element("p", element("b", group)));
    for (const [words, key, act] of list) {
      const shown = key.replace(/(?<=^|\+)[^+]+$/, (name) => KEY_NAMES[name] ?? (name.length > 1 ? name : name.toUpperCase()));
      const button = row.appendChild(element("button", words, element("kbd", shown)));
      button.onmousedown = (event) => event.preventDefault(); // so that Space and Enter stay ours
      button.onclick = () => {
        if (document.body.classList.contains("stale")) return;
        editor.hint("");
        act();
        if (act.pressed) button.ariaPressed = act.pressed();
        editor.redraw();
      };
      buttons.set(key, button);
    }
  }
  for (const [key, button] of verdictButtons(editor)) buttons.set(key, button);
  addEventListener("keydown", (event) => {
    const control = event.ctrlKey || event.metaKey;
    const name = keyName(event);
    const shift = event.shiftKey && (control || name.length > 1);
    const key = `${control ? "Ctrl+" : ""}${shift ? "Shift+" : ""}${name}`;
    // A key that is held down may move about, but may not pass judgement on what was never seen.
    if (event.repeat && !REPEATS.test(key) && buttons.has(ALSO[key] ?? key)) return event.preventDefault();
    const pressesFocus = event.target !== document.body && [" ", "Enter"].includes(key);
    const button = buttons.get(ALSO[key] ?? key);
    if (button && !event.altKey && !pressesFocus) {
      event.preventDefault();
      button.click();
    }
  });
}
