// @ts-check
import { Strip } from "./strip.js";

/** @typedef {import("./strip.js").Value} Value */
/**
 * @typedef {{Plant: string, Claim: string, Width: number, Height: number, Channels: number, Outputs: string[], Inputs: string[],
 *   Limits: Value[][], Level: number, Bound: number, Inner: number, Budget: number}} Setup
 * @typedef {{Number: number, Time: number, Latency: number, Inference: number, Fresh: boolean, State: string, Cause: string,
 *   Verdict: string, Lower: Value, Upper: Value, Keypoints: Value[], Command: Value[], Spots: number[][] | null, Pixels: string}} Sample
 * @typedef {{setup: Setup, envelope: Strip, commands: Strip, keypoints: Strip, timing: Strip, latest?: Sample}} Flight
 */

/** After so many milliseconds with no tick, the page must not look live. */
const patience = 1500;

/** @type {Flight | undefined} */
let flight;
let watchdog = 0;
let drawing = 0;

/** @param {string} id @returns {HTMLElement} */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {Setup} setup @returns {Flight} */
function begin(setup) {
  document.title = `${setup.Plant} · Basin`;
  element("plant").textContent = setup.Plant;
  const strips = element("strips");
  strips.replaceChildren();
  const levels = [{ name: "certified set", value: setup.Level, color: "#c31" }, { name: "residual set", value: setup.Inner, color: "#098" }];
  const limits = [...new Set(setup.Limits.flat())].flatMap((value) => (value === null ? [] : [{ name: "limit", value, color: "#c31" }]));
  const budget = setup.Budget > 0 ? [{ name: "certified, with the motor link's delay", value: setup.Budget, color: "#c31" }] : [];
  return {
    setup,
    envelope: new Strip(strips, "Envelope", ["V at most", "V at least"], levels.filter((rule) => rule.value > 0), (setup.Inner || setup.Level / 1e4) / 10),
    commands: new Strip(strips, "Commands", setup.Inputs, limits),
    keypoints: new Strip(strips, "Keypoints (m)", setup.Outputs, []),
    timing: new Strip(strips, "Timing (ms)", ["latency", "network"], budget),
  };
}

/** @param {Flight} f @param {Sample} tick @returns {void} */
function receive(f, tick) {
  f.latest = tick;
  f.envelope.add(tick.Time, tick.Verdict ? [tick.Upper, tick.Lower] : []);
  f.commands.add(tick.Time, tick.Command);
  f.keypoints.add(tick.Time, tick.Keypoints);
  f.timing.add(tick.Time, [tick.Latency, tick.Fresh ? tick.Inference : null]);
  const simulator = tick.Fresh && tick.Inference === 0 && !tick.Verdict;
  f.envelope.section.hidden = f.timing.section.hidden = simulator;
  element("note").textContent = simulator
    ? "The simulator's side: true keypoints, and what the motors deliver. The envelope and the timing are in the loop's own view."
    : "What the network sees, and the keypoints that it finds. The charts sample the ticks; the flight log has them all.";

  const failed = (tick.State === "descending" || tick.State === "off") && tick.Cause !== "" && tick.Cause !== "stopped";
  element("state").textContent = tick.Cause ? `${tick.State} (${tick.Cause})` : tick.State;
  element("state").className = failed ? "bad" : tick.State === "armed" ? "good" : "";
  element("detail").textContent = `${tick.Time.toFixed(1)} s · tick ${tick.Number} · ${f.setup.Claim} claim` + (tick.Verdict ? ` · envelope: ${tick.Verdict}` : "");
  document.body.className = "";
  clearTimeout(watchdog);
  watchdog = setTimeout(goStale, patience);
  drawing ||= requestAnimationFrame(draw);
}

/** @returns {void} */
function goStale() {
  const state = element("state");
  document.body.className = "stale";
  state.textContent = `not live; last seen ${state.textContent}`;
  state.classList.remove("good");
}

/** @returns {void} */
function draw() {
  drawing = 0;
  if (!flight?.latest) return;
  drawCamera(flight.setup, flight.latest);
  for (const strip of [flight.envelope, flight.commands, flight.keypoints, flight.timing]) strip.draw();
}

/** Draws the channels in rows of two. @param {Setup} setup @param {Sample} tick @returns {void} */
function drawCamera({ Width: width, Height: height, Channels: channels }, tick) {
  const canvas = /** @type {HTMLCanvasElement} */ (element("camera"));
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const columns = Math.min(channels, 2), zoom = Math.ceil(512 / (columns * width));
  const corner = (/** @type {number} */ channel) => [(channel % 2) * width * zoom, Math.floor(channel / 2) * height * zoom];
  canvas.width = columns * width * zoom;
  canvas.height = Math.ceil(channels / 2) * height * zoom;

  const grey = atob(tick.Pixels), image = new ImageData(width, height * channels);
  image.data.fill(255);
  for (let i = 0; i < grey.length; i++) image.data.fill(grey.charCodeAt(i), 4 * i, 4 * i + 3);
  const planes = new OffscreenCanvas(image.width, image.height);
  planes.getContext("2d")?.putImageData(image, 0, 0);
  pen.imageSmoothingEnabled = false;
  pen.font = "14px system-ui, sans-serif";
  pen.fillStyle = "#aaa";
  for (let channel = 0; channel < channels; channel++) {
    const [left, top] = corner(channel);
    pen.drawImage(planes, 0, channel * height, width, height, left, top, width * zoom, height * zoom);
    if (channels > 1) pen.fillText(["xz", "xy", "yz"][channel], left + 6, top + 18);
  }
  pen.fillStyle = "#00c853";
  for (const [column, row] of tick.Spots ?? []) {
    const [left, top] = corner(Math.floor(column / width));
    const x = Math.round(left + (column % width) * zoom), y = Math.round(top + row * zoom);
    pen.fillRect(x - 8, y - 1, 16, 2);
    pen.fillRect(x - 1, y - 8, 2, 16);
  }
}

const events = new EventSource("ticks");
events.addEventListener("setup", (event) => {
  flight = begin(JSON.parse(event.data));
  clearTimeout(watchdog);
  element("state").textContent = "waiting for the first tick";
  element("state").className = "";
});
events.addEventListener("message", (event) => flight && receive(flight, JSON.parse(event.data)));
events.addEventListener("error", () => {
  if (events.readyState === EventSource.CLOSED) element("detail").textContent = "The view refused this browser; close another, and reload.";
});
addEventListener("resize", draw);
