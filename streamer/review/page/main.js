// Fetches one recording and sets the page up for it.

import { Editor } from "./editor.js";
import { listenToKeys } from "./keys.js";
import { listenToMouse } from "./mouse.js";
import { hasUnsent } from "./saving.js";
import { Worklist } from "./worklist.js";

const part = (id) => document.getElementById(id);

async function ask(url, options) {
  const answer = await fetch(url, options);
  if (!answer.ok) throw new Error(await answer.text());
  return answer;
}

// In place of a recording that can't be opened, so that the keys still lead on.
function offerTheNext(worklist) {
  worklist.show("unreadable");
  if (worklist.following === undefined) return;
  part("warnings").append(" Press Enter for the next one.");
  addEventListener("keydown", ({ key }) => ["Enter", "PageDown"].includes(key) && worklist.open(worklist.following));
}

let worklist;
try {
  const list = await (await ask("sites")).json();
  const unsent = list.ids.flatMap((id, n) => (hasUnsent(id) ? [n] : []));
  for (const n of unsent) list.progress[n] = "begun";
  const site = Number(new URLSearchParams(location.search).get("site") ?? unsent[0] ?? list.first);
  history.replaceState(null, "", `?site=${site}`); // so that a reload stays here
  const several = list.sites.length > 1 && list.sites[site];
  part("title").textContent = several ? `${list.sites[site]} (${site + 1} of ${list.sites.length})` : list.title;
  document.title = `Review: ${several || list.title}`;
  worklist = new Worklist(list, site);
  const recording = await (await ask(`${site}/open`, { method: "POST" })).json();
  const sound = toSamples(await (await ask(`${site}/sound`)).arrayBuffer());
  part("who").textContent = `${recording.blind ? "Blind review" : "Review"} by ${recording.reviewer}` + (several ? ` · ${list.title}` : "") + recording.own_parts.map((words) => ` · ${words}`).join("");
  part("warnings").textContent = [recording.simulated && "Simulated sound, not a patient's.", ...recording.warnings].filter(Boolean).join(" ");
  window.editor = new Editor(`${site}`, recording, sound, worklist);
  listenToKeys(editor);
  listenToMouse(editor);
} catch (error) {
  part("headline").textContent = "";
  part("warnings").textContent = `This recording can't be opened. ${error.message}`;
  if (worklist) offerTheNext(worklist);
}
// A page that comes back from the browser's history has lost its turn to edit.
addEventListener("pageshow", (event) => event.persisted && location.reload());
