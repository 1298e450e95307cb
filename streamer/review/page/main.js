// Fetches one recording and sets the page up for it.

import { Desk } from "./desk.js";
import { listenToKeys } from "./keys.js";
import { listenToMouse } from "./mouse.js";

const part = (id) => document.getElementById(id);

async function ask(url, options) {
  const answer = await fetch(url, options);
  if (!answer.ok) throw new Error(await answer.text());
  return answer;
}

try {
  const { title, sites } = await (await ask("sites")).json();
  const site = Number(new URLSearchParams(location.search).get("site") ?? 0);
  part("title").textContent = title;
  document.title = `Review: ${title}`;
  for (const [n, name] of sites.length > 1 ? sites.entries() : []) {
    const link = Object.assign(document.createElement("a"), { href: `?site=${n}`, textContent: name.replaceAll("-", " ") });
    if (n === site) link.ariaCurrent = "page";
    part("sites").append(link);
  }
  const recording = await (await ask(`${site}/open`, { method: "POST" })).json();
  const sound = toSamples(await (await ask(`${site}/sound`)).arrayBuffer());
  part("who").textContent = `${recording.blind ? "Blind review" : "Review"} by ${recording.reviewer}`;
  part("warnings").textContent = recording.warnings.join(" ");
  window.desk = new Desk(`${site}`, recording, sound);
  listenToKeys(desk);
  listenToMouse(desk);
} catch (error) {
  part("warnings").textContent = `This recording can't be opened. ${error.message}`;
}
// A page that comes back from the browser's history has lost its turn to edit.
addEventListener("pageshow", (event) => event.persisted && location.reload());
