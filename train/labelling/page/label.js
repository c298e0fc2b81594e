// The controls of the labelling page.

import { Link } from "./link.js";
import { MARK, around, colourOf, drawPicture, drawTimeline, found } from "./draw.js";

/** @typedef {import("./link.js").Click} Click */
/** @typedef {import("./link.js").Doubt} Doubt */
/** @typedef {import("./draw.js").Sign} Sign */

const MOST_DOUBTS = 40;
const LOUPE_ZOOM = 4; // of the picture as it is shown
const LOUPE_PIXELS = 20; // the fewest of the picture's that it shows
const GRAB_PIXELS = 10; // on the screen
const VERDICTS = new Map([["clicked", "clicked"], ["sure", "tracked"], ["hidden", "left out"], ["lost", "not found"]]);

/** @param {string} id @returns {HTMLElement} */
const $ = id => document.getElementById(id);

/** @param {string} tag @param {object} properties @param {...(Node | string)} children @returns {HTMLElement} */
function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

const link = new Link(render);
/** @type {number} the frame asked for */ let wanted = 0;
/** @type {{frame: number, image: HTMLImageElement} | undefined} clicks go to the frame that is seen */ let shown;
/** @type {boolean} */ let loading = false;
/** @type {string | null | undefined} the keypoint being clicked; null for marks */ let tool;
/** @type {number[] | undefined} */ let pointer;
/** @type {number} the mark being dragged */ let dragged = -1;
/** @type {Map<string, string | object>} what each list was last built from */ const built = new Map();

/** @param {number} frame @returns {Promise<HTMLImageElement>} */
function load(frame) {
  return new Promise((resolve, reject) => {
    const image = make("img", { src: `frames/${frame}`, onload: () => resolve(image), onerror: reject });
  });
}

/** @param {number} frame @returns {Promise<void>} */
async function go(frame) {
  wanted = Math.min(Math.max(Math.round(frame) || 0, 0), link.state.frames - 1);
  $("slider").value = $("frame").value = wanted;
  if (loading) return;
  loading = true;
  try {
    while (shown?.frame !== wanted) {
      const next = wanted;
      shown = { frame: next, image: await load(next) };
      render();
    }
  } catch { /* the link reports that Basin has gone */ }
  loading = false;
}

/** @param {string} name @returns {Click | undefined} */
const clickHere = name => link.clicks.clicks.find(c => c.keypoint === name && c.frame === shown.frame);

/** @returns {boolean} */
const current = () => link.saved && link.state.tracked === link.state.revision;

/** @param {Partial<Click> | null} fields */
function setClick(fields) {
  const old = clickHere(tool);
  link.edit(all => {
    all.clicks = all.clicks.filter(c => c !== old);
    if (fields) all.clicks.push({ frame: shown.frame, keypoint: tool, ...fields });
  });
}

/** @returns {Sign[]} */
function signs() {
  const all = link.clicks.marks.map((mark, i) => {
    const [x, y] = i === dragged && pointer ? pointer : mark.pixel;
    return { x, y, radius: 0, colour: MARK, text: String(i + 1) };
  });
  for (const name of link.clicks.keypoints) {
    const click = clickHere(name), place = link.tracks.get(name)?.[shown.frame];
    if (click?.pixel && !current()) all.push({ x: click.pixel[0], y: click.pixel[1], radius: 0, colour: colourOf("clicked"), text: name });
    else if (found(place)) all.push({ ...place, colour: colourOf(place.status), text: name });
  }
  return all;
}

function paint() {
  const { width, height, frames } = link.state, canvas = $("picture"), loupe = $("loupe");
  const scale = Math.min($("stage").clientWidth / width, Math.max(0.68 * innerHeight, 200) / height);
  [canvas.width, canvas.height] = [Math.round(width * scale), Math.round(height * scale)];
  drawPicture(canvas, shown.image, { left: 0, top: 0, scale: canvas.width / width }, signs());
  const clicked = link.clicks.keypoints.filter(name => link.clicks.clicks.some(c => c.keypoint === name));
  drawTimeline($("timeline"), clicked.map(name => link.tracks.get(name) ?? []), frames, shown.frame);
  loupe.hidden = !pointer;
  if (!pointer) return;
  const [x, y] = pointer;
  loupe.classList.toggle("right", x < width / 2);
  drawPicture(loupe, shown.image, around(loupe, x, y, Math.max(loupe.width / scale / LOUPE_ZOOM, LOUPE_PIXELS)), [...signs(), { x, y, radius: 0, colour: "#000", text: "" }]);
}

/** Builds a list again only if it has changed, which keeps the focus. @param {string} id @param {unknown} source @param {() => Node[]} build */
function fill(id, source, build) {
  const text = JSON.stringify(source);
  if (built.get(id) !== text) $(id).replaceChildren(...build());
  built.set(id, text);
}

/** @param {import("./link.js").Mark} mark @param {number} i @returns {HTMLElement} */
function markRow(mark, i) {
  const fields = ["x", "y"].map((axis, k) => make("input", { value: mark.plane?.[k] ?? "", inputMode: "decimal", ariaLabel: `${axis} of mark ${i + 1}, in metres` }));
  const oninput = () => {
    const values = fields.map(f => f.value.trim() === "" ? NaN : Number(f.value.replace(",", ".").replace("−", "-")));
    fields.forEach((f, k) => f.classList.toggle("bad", f.value !== "" && !Number.isFinite(values[k])));
    const plane = values.every(Number.isFinite) ? values : null;
    if (String(plane) !== String(link.clicks.marks[i].plane)) link.edit(all => { all.marks[i].plane = plane; });
  };
  const remove = make("button", { title: "Remove this mark", onclick: () => { built.delete("marks"); link.edit(all => all.marks.splice(i, 1)); } }, "✕");
  return make("div", { className: "row", oninput }, make("b", {}, String(i + 1)), "x", fields[0], "y", fields[1], remove);
}

function renderMarks() {
  const marks = link.clicks.marks, list = $("marks");
  // Rows stay while they match, for one may hold half of a place, which is not yet a change.
  if (built.get("marks") !== link.clicks || list.children.length > marks.length) list.replaceChildren();
  built.set("marks", link.clicks);
  for (let i = list.children.length; i < marks.length; i++) list.append(markRow(marks[i], i));
  $("fit").textContent = link.state.marks;
}

/** @param {string} name @returns {HTMLElement} */
function keypointRow(name) {
  const count = link.clicks.clicks.filter(c => c.keypoint === name).length;
  const radio = make("input", { type: "radio", name: "tool", checked: tool === name, onchange: () => choose(name) });
  const row = make("div", { className: "row" }, make("label", { className: "tool" }, radio, ` ${name} (${count} ${count === 1 ? "click" : "clicks"})`));
  const onclick = () => link.edit(all => {
    all.keypoints = all.keypoints.filter(other => other !== name);
    all.clicks = all.clicks.filter(c => c.keypoint !== name);
  });
  if (!link.state.fixed) row.append(make("button", { title: "Remove this keypoint", onclick }, "✕"));
  return row;
}

/** @param {Doubt} doubt @returns {number} */
const middle = doubt => Math.floor((doubt.first + doubt.last) / 2);

/** @param {Doubt} doubt */
function visit(doubt) {
  choose(doubt.keypoint);
  go(middle(doubt));
}

/** @param {Doubt} doubt @returns {HTMLElement} */
function doubtCard(doubt) {
  const canvas = make("canvas", { width: 134, height: 134 }), place = link.tracks.get(doubt.keypoint)?.[middle(doubt)], { width, height } = link.state;
  const lens = found(place) ? around(canvas, place.x, place.y, 5 * place.radius + 8) : around(canvas, width / 2, height / 2, Math.max(width, height));
  load(middle(doubt)).then(image => drawPicture(canvas, image, lens, found(place) ? [{ ...place, colour: colourOf(place.status), text: "" }] : []), () => {});
  const frames = doubt.first === doubt.last ? `frame ${doubt.first}` : `frames ${doubt.first}–${doubt.last}`;
  return make("button", { onclick: () => visit(doubt) }, canvas, make("b", {}, `${doubt.keypoint}, ${frames}`), doubt.reason);
}

function renderDoubts() {
  const { frames, tracked } = link.state, doubts = link.state.doubts ?? [], tracks = [...link.tracks.values()];
  fill("doubts", tracked, () => doubts.slice(0, MOST_DOUBTS).map(doubtCard));
  fill("tally", [tracked, link.clicks.clicks.length], () => {
    if (!link.clicks.clicks.length || !tracks.length) return ["They appear here once a keypoint has been tracked."];
    const sure = tracks[0].filter((_, frame) => tracks.every(places => ["sure", "clicked"].includes(places[frame].status))).length;
    const advice = doubts.length ? "The others are left out of the labels. To win a run back, click the keypoint in it." : "";
    return [`${sure} of ${frames} frames are sure. ${advice} ${doubts.length > MOST_DOUBTS ? `These are the first ${MOST_DOUBTS} of ${doubts.length} runs.` : ""}`];
  });
}

function renderHere() {
  $("here").hidden = !tool;
  if (!tool) return;
  const click = clickHere(tool), place = link.tracks.get(tool)?.[shown.frame];
  $("verdict").textContent = link.clicks.clicks.some(c => c.keypoint === tool) && place && current()
    ? `In frame ${shown.frame}, ${tool} is ${VERDICTS.get(place.status) ?? "doubtful"}.` : `Click on ${tool} in the picture.`;
  $("accept").hidden = Boolean(click) || !found(place) || place.status === "sure";
  $("hide").hidden = Boolean(click?.hidden);
  $("remove").hidden = !click;
  $("sizing").hidden = !click?.pixel;
  if (document.activeElement !== $("radius")) $("radius").value = click?.radius ?? "";
}

function render() {
  const state = link.state, { keypoints, marks, clicks } = link.clicks, problem = link.problem || state.failure;
  $("title").textContent = document.title = `Label ${state.video}`;
  $("problem").textContent = problem;
  $("problem").hidden = !problem;
  if (state.done) {
    $("done").textContent = `${state.done}\n\nYou can close this tab.`;
    $("status").textContent = "The labels are written.";
    $("done").hidden = false;
    for (const element of [document.querySelector("main"), $("undo"), $("finish")]) element.hidden = true;
    return;
  }
  $("slider").max = $("frame").max = state.frames - 1;
  if (!shown) return void go(wanted);
  if (tool === undefined || tool !== null && !keypoints.includes(tool)) tool = marks.length < 4 ? null : keypoints[0] ?? null;
  $("status").textContent = !link.saved ? "Saving…" : `Saved. ${state.busy || (current() ? state.lacks && `Still to do: ${state.lacks}.` : "Tracking…")}`;
  $("finish").disabled = !link.saved || state.finishing || state.lacks !== "";
  $("undo").disabled = !link.history.length || state.finishing;
  $("mark-tool").checked = tool === null;
  $("naming").hidden = state.fixed;
  fill("keypoints", [keypoints, tool, clicks.map(c => c.keypoint)], () => keypoints.map(keypointRow));
  for (const part of [renderMarks, renderDoubts, renderHere, paint]) part();
}

/** @param {string | null} next */
function choose(next) {
  tool = next;
  render();
}

/** @param {PointerEvent} event @returns {number[]} */
function pixelOf(event) {
  const box = $("picture").getBoundingClientRect(), { width, height } = link.state;
  return [(event.clientX - box.left) / box.width * width, (event.clientY - box.top) / box.height * height]
    .map((v, axis) => Math.round(100 * (Math.min(Math.max(v, 0), axis ? height : width) - 0.5)) / 100);
}

$("picture").onpointerdown = event => {
  if (event.button !== 0 || !shown) return;
  const pixel = pointer = pixelOf(event), reach = GRAB_PIXELS * link.state.width / $("picture").width;
  document.activeElement?.blur();
  if (tool) return setClick({ pixel, exact: event.shiftKey, radius: clickHere(tool)?.radius });
  dragged = link.clicks.marks.findIndex(m => Math.hypot(m.pixel[0] - pixel[0], m.pixel[1] - pixel[1]) < reach);
  if (dragged >= 0) return $("picture").setPointerCapture(event.pointerId);
  link.edit(all => all.marks.push({ pixel, plane: null }));
  event.preventDefault(); // or the focus would go back to the page
  $("marks").lastChild.querySelector("input").focus();
};
$("picture").onpointermove = event => { if (shown) { pointer = pixelOf(event); paint(); } };
$("picture").onpointerleave = () => { if (shown) { pointer = undefined; paint(); } };
$("picture").onpointerup = event => {
  const moved = dragged;
  dragged = -1;
  if (moved >= 0) link.edit(all => { all.marks[moved].pixel = pixelOf(event); });
};
$("timeline").onclick = event => go(event.offsetX / $("timeline").clientWidth * link.state.frames - 0.5);
$("slider").oninput = $("frame").onchange = event => go(Number(event.target.value));
$("mark-tool").onchange = () => choose(null);
$("accept").onclick = () => {
  const { x, y, radius } = link.tracks.get(tool)[shown.frame];
  setClick({ pixel: [x, y].map(v => Math.round(100 * v) / 100), radius: Math.round(10 * radius) / 10, exact: true });
};
$("hide").onclick = () => setClick({ hidden: true });
$("remove").onclick = () => setClick(null);
$("radius").onchange = () => setClick({ ...clickHere(tool), radius: Number($("radius").value) || undefined });
$("undo").onclick = () => link.undo();
$("finish").onclick = () => link.finish();
$("naming").onsubmit = event => {
  event.preventDefault();
  const name = $("name").value.trim();
  [$("name").value, tool] = ["", name];
  link.edit(all => all.keypoints.push(name));
};
addEventListener("resize", () => shown && paint());
addEventListener("keydown", event => {
  if (!shown || event.target.matches("input:not([type=radio], [type=range])")) return;
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key], doubts = (link.state.doubts ?? []).toSorted((a, b) => middle(a) - middle(b));
  if (step && !event.altKey) go(wanted + step * (event.shiftKey ? 10 : 1));
  else if (event.key === "z" && (event.ctrlKey || event.metaKey)) link.undo();
  else if (event.key === "n" && !event.ctrlKey && doubts.length) visit(doubts.find(d => middle(d) > wanted) ?? doubts[0]);
  else return;
  event.preventDefault();
});
link.poll();
