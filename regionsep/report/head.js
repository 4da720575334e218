// The listener from above, as SVG, and the stems' colours.

/** @typedef {{turns: number[][], directions: number[][], isWearer: boolean, likelyNames?: string[]}} Talker Starts and ends, and times with angles. */

// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#b8a900"];
const AMBIENT = "ambient"; // no other stem may have this name

/** @type {(stem: string, index: number) => string} */
export const colourOf = (stem, index) => (stem === AMBIENT ? "#8a8f98" : COLOURS[index % COLOURS.length]);
/** @type {(degrees: number, radius: number) => number[]} */
export const point = (degrees, radius) => [Math.sin, Math.cos].map((of) => -radius * of((degrees * Math.PI) / 180));
/** @type {(from: number, to: number) => string} */
const wedge = (from, to) => `M${point(from, 84)}A84 84 0 0 1 ${point(to, 84)}L${point(to, 30)}A30 30 0 0 0 ${point(from, 30)}z`;
/** Two ears cannot tell front from back, so each region has its mirror image behind. @type {(from: number, to: number) => string} */
export const region = (from, to) => wedge(from, to) + wedge(180 - to, 180 - from);
/** @type {(name: string) => string} */
const escaped = (name) => Object.assign(document.createElement("i"), { textContent: name.replace(/^(.{13}).{2,}/u, "$1…") }).innerHTML;

/** @param {{stems: string[], spans: number[][][], talkers?: Talker[]}} source @param {string} overlay More shapes, as SVG. */
export function headView({ stems, spans, talkers = [] }, overlay = "") {
  if (!spans.flat().length && !talkers.length && !overlay) return "";
  const [shapes, labels] = [stems.map(() => ""), stems.map(() => "")];
  stems.forEach((name, i) => {
    const outline = spans[i].map(([from, to]) => region(from, to)).join("");
    if (outline) shapes[i] = `<path data-stem="${i}" fill="${colourOf(name, i)}" d="${outline}"/>`;
    if (name === AMBIENT) shapes[i] = `<circle data-stem="${i}" r="93" fill="none" stroke="${colourOf(name, i)}" stroke-width="9"/>`;
    if (talkers[i]) {
      const dot = `<circle data-stem="${i}" r="${talkers[i].isWearer ? 7 : 11}" fill="${colourOf(name, i)}"/>`;
      labels[i] = `<g class="talker" data-talker="${i}">${dot}<text y="${talkers[i].isWearer ? 58 : -17}">${escaped(name)}</text></g>`;
    }
    for (const [from, to] of spans[i]) {
      const middle = from === 90 ? 90 : to === -90 ? -90 : (from + to) / 2;
      const [x, y] = point(middle, 58);
      // A narrow region has room for its name only along the radius.
      const turn = from - to < 45 && Math.abs(middle) < 90 ? (middle > 0 ? 90 : -90) - middle : 0;
      labels[i] += `<text transform="translate(${x} ${y}) rotate(${turn})">${escaped(name)}</text>`;
    }
  });
  return `<svg viewBox="-100 -100 200 200" role="img" aria-label="The listener from above">${shapes.join("")}${overlay}
    <g class="head"><path d="M-6-19L0-29L6-19z"/><ellipse cx="-19" rx="4" ry="7"/><ellipse cx="19" rx="4" ry="7"/>
    <ellipse rx="18" ry="21"/></g>${labels.join("")}</svg>`;
}

/** Where a talker was last heard, or else will first be. The wearer is at the mouth. @param {Talker} talker @param {number} seconds */
export function seatOf({ directions, turns, isWearer }, seconds) {
  const since = turns.findLast(([start]) => start <= seconds)?.[0] ?? 0;
  const known = directions.findLast(([time]) => since <= time && time <= seconds) ?? directions.find(([time]) => time >= since);
  return isWearer ? point(0, 24) : point(known?.[1] ?? 0, 62);
}
