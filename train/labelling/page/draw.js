// Drawing. In a picture's coordinates, (0, 0) is the centre of its top left pixel.

/** @typedef {import("./link.js").Place} Place */
/** @typedef {{x: number, y: number, radius: number, colour: string, text: string}} Sign */
/** @typedef {{left: number, top: number, scale: number}} Lens the part of a picture that a canvas shows */

const COLOURS = new Map([["clicked", "#06d"], ["sure", "#0a8"], ["hidden", "#bbb"]]);
const DOUBT = "#f80";
export const MARK = "#d0d";

/** @param {string} status @returns {string} */
export const colourOf = status => COLOURS.get(status) ?? DOUBT;

/** @param {Place | undefined} place @returns {boolean} */
export const found = place => place !== undefined && place.status !== "lost" && place.status !== "hidden";

/** @param {HTMLCanvasElement} canvas @param {number} x @param {number} y @param {number} side in picture pixels @returns {Lens} */
export const around = (canvas, x, y, side) => ({ left: x + 0.5 - side / 2, top: y + 0.5 - side / 2, scale: canvas.width / side });

/** @param {HTMLCanvasElement} canvas @param {HTMLImageElement} image @param {Lens} lens @param {Sign[]} signs */
export function drawPicture(canvas, image, lens, signs) {
  const pen = canvas.getContext("2d");
  pen.fillStyle = "#111";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.imageSmoothingEnabled = lens.scale < 3;
  pen.drawImage(image, -lens.left * lens.scale, -lens.top * lens.scale, image.width * lens.scale, image.height * lens.scale);
  pen.font = "bold 13px system-ui, sans-serif";
  pen.lineJoin = "round";
  for (const sign of signs) {
    const x = (sign.x + 0.5 - lens.left) * lens.scale, y = (sign.y + 0.5 - lens.top) * lens.scale, radius = sign.radius * lens.scale;
    if (x < -1 || y < -1 || x > canvas.width + 1 || y > canvas.height + 1) continue;
    const path = new Path2D();
    path.arc(x, y, radius, 0, 2 * Math.PI);
    for (const [dx, dy] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) {
      path.moveTo(x + 3 * dx, y + 3 * dy);
      path.lineTo(x + 9 * dx, y + 9 * dy);
    }
    const offset = Math.max(0.75 * radius, 6) + 3;
    const left = Math.min(x + offset, canvas.width - pen.measureText(sign.text).width - 2), base = Math.max(y - offset, 13);
    [pen.strokeStyle, pen.lineWidth] = ["#fff", 3];
    pen.stroke(path);
    pen.strokeText(sign.text, left, base);
    [pen.strokeStyle, pen.fillStyle, pen.lineWidth] = [sign.colour, sign.colour, 1.5];
    pen.stroke(path);
    pen.fillText(sign.text, left, base);
  }
}

/** One band for each keypoint. @param {HTMLCanvasElement} canvas @param {Place[][]} tracks @param {number} frames @param {number} current */
export function drawTimeline(canvas, tracks, frames, current) {
  const band = 14;
  [canvas.width, canvas.height] = [canvas.clientWidth, band * Math.max(tracks.length, 1)];
  const pen = canvas.getContext("2d"), step = canvas.width / frames;
  pen.fillStyle = "#eee";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  // The rarer kinds go on top, so that one frame among thousands still shows.
  for (const [colour, least] of [[colourOf("sure"), 1], [colourOf("hidden"), 1], [DOUBT, 2], [colourOf("clicked"), 4]]) {
    pen.fillStyle = colour;
    tracks.forEach((places, row) => places.forEach((place, frame) => {
      if (colourOf(place.status) === colour) pen.fillRect(Math.floor(frame * step), row * band + 1, Math.max(Math.ceil(step), least), band - 2);
    }));
  }
  pen.fillStyle = "#000";
  pen.fillRect((current + 0.5) * step - 1, 0, 2, canvas.height);
}
