// The page's link to `basin label`: every change is sent at once, in order, and saved there.

/** @typedef {{frame: number, keypoint: string, pixel?: number[], radius?: number, exact?: boolean, hidden?: boolean}} Click */
/** @typedef {{pixel: number[], plane: number[] | null}} Mark */
/** @typedef {{keypoints: string[], marks: Mark[], clicks: Click[]}} Clicks */
/** @typedef {{x: number, y: number, radius: number, status: string}} Place */
/** @typedef {{keypoint: string, first: number, last: number, status: string, reason: string}} Doubt */
/**
 * @typedef {{video: string, width: number, height: number, frames: number, fixed: boolean, clicks: Clicks, revision: number,
 *   tracked: number, tracks?: Record<string, Place[]>, doubts: Doubt[] | null, marks: string, lacks: string, busy: string,
 *   failure: string, finishing: boolean, done: string}} State
 */

const POLL_MS = 300;
// A browser finishes a request after its tab has closed only if the body is under 64 KiB.
const KEEPALIVE_LENGTH = 30000;
const GONE = "Basin does not answer. The clicks that it took are saved: run the same command again, and open the address that it prints.";

export class Link {
  /** @type {State} */ state;
  /** @type {Clicks} */ clicks = { keypoints: [], marks: [], clicks: [] };
  /** @type {Map<string, Place[]>} */ tracks = new Map();
  /** @type {Clicks[]} */ history = [];
  problem = "";
  #revision = 0;
  #unsent = false;
  #sending = false;

  /** @param {() => void} changed */
  constructor(changed) {
    this.changed = changed;
    addEventListener("beforeunload", event => this.#unsent && event.preventDefault());
  }

  /** @returns {boolean} */
  get saved() { return !this.#unsent && !this.#sending; }

  /** @returns {Promise<void>} */
  async poll() {
    await (this.#unsent ? this.#send() : this.#ask(`state?tracked=${this.state?.tracked ?? 0}`, {}));
    if (!this.state?.done) setTimeout(() => this.poll(), POLL_MS);
  }

  /** @param {(clicks: Clicks) => void} change */
  edit(change) {
    this.history.push(structuredClone(this.clicks));
    change(this.clicks);
    this.#save();
  }

  undo() {
    this.clicks = this.history.pop() ?? this.clicks;
    this.#save();
  }

  finish() { this.#ask("finish", { method: "POST" }); }

  #save() {
    this.problem = "";
    this.#unsent = true;
    this.#send();
    this.changed();
  }

  /** @returns {Promise<void>} */
  async #send() {
    while (this.#unsent && !this.#sending) {
      [this.#unsent, this.#sending] = [false, true];
      const body = JSON.stringify({ revision: this.#revision, clicks: this.clicks });
      const outcome = await this.#ask("clicks", { method: "PUT", body, keepalive: body.length < KEEPALIVE_LENGTH });
      this.#sending = false;
      if (outcome === "unheard") {
        this.#unsent = true;
        return;
      }
      if (outcome === "refused") [this.#revision, this.#unsent, this.history] = [0, false, []]; // the next poll brings the saved clicks back
      this.changed();
    }
  }

  /** @param {string} path @param {RequestInit} options @returns {Promise<"taken" | "refused" | "unheard">} */
  async #ask(path, options) {
    /** @type {State} */ let state;
    try {
      const response = await fetch(path, options);
      if (!response.ok) return this.#fail(await response.text(), "refused");
      state = await response.json();
    } catch {
      return this.#fail(GONE, "unheard");
    }
    if (this.problem === GONE) this.problem = "";
    if (options.method === "PUT") {
      this.#revision = state.revision;
    } else if (this.saved && state.revision > this.#revision) {
      [this.#revision, this.history] = [state.revision, []];
      this.clicks = { keypoints: state.clicks.keypoints ?? [], marks: state.clicks.marks ?? [], clicks: state.clicks.clicks ?? [] };
    }
    if (state.revision < this.#revision || this.state?.done) return "taken"; // a later answer overtook this one
    if (state.tracks) this.tracks = new Map(Object.entries(state.tracks));
    this.state = state;
    this.changed();
    return "taken";
  }

  /** @template {string} T @param {string} problem @param {T} outcome @returns {T} */
  #fail(problem, outcome) {
    this.problem = problem;
    if (this.state) this.changed();
    return outcome;
  }
}
