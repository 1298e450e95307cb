// The recordings under review: which are done, and the way to the next.

const part = (id) => document.getElementById(id);
const SIGNS = { finished: "✓ ", begun: "… ", unreadable: "✗ ", "": "" };

export class Worklist {
  constructor({ sites, progress, ids }, current) {
    Object.assign(this, { sites, progress, current, id: ids[current] });
    this.links = sites.map((_, n) => Object.assign(document.createElement("a"), { href: `?site=${n}` }));
    if (sites.length > 1) part("sites").append(...this.links);
    this.links[current]?.setAttribute("aria-current", "page");
    this.show(progress[current]);
    // The header changes its size as the recording arrives.
    new ResizeObserver(() => this.links[current]?.scrollIntoView({ block: "nearest" })).observe(part("sites"));
  }

  show(state) {
    if (this.shown === state) return;
    this.shown = this.progress[this.current] = state;
    for (const [n, link] of this.links.entries()) {
      link.textContent = SIGNS[this.progress[n]] + this.sites[n];
      link.className = this.progress[n];
    }
    const done = this.progress.filter((state) => state === "finished").length;
    part("progress").textContent = this.sites.length > 1 ? `${done} of ${this.sites.length} finished` : done ? "Finished" : "";
  }

  // The next that is not finished, going round; undefined if there is none.
  get following() {
    const order = this.sites.map((_, n) => (this.current + 1 + n) % this.sites.length).slice(0, -1);
    return order.find((n) => !["finished", "unreadable"].includes(this.progress[n]));
  }

  open(number) {
    if (this.links[number]) location.assign(this.links[number].href);
  }
}
