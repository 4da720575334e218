// The links to a result's files: its stems, their remix, and who spoke when.
import { wavFile } from "./audio-file.js";
import { labelsOf, save } from "./editor.js";
import { sum } from "./numbers.js";
import { find } from "./player.js";
import { peakOf } from "./rows.js";

/** @typedef {import("./file-worker.js").Part} Part */
/** @typedef {{name: string, rate: number, parts: Part[], player: import("./player.js").Player}} Result */

/** @type {(blob: Blob) => Promise<Float32Array<ArrayBuffer>>} */
const floats = async (blob) => new Float32Array(await blob.arrayBuffer());

/** @param {Result} result @param {(note: string) => void} say */
async function remix({ parts, rate, player }, say) {
  const factors = player.factors();
  const mixOf = async (/** @type {Part} */ part, gain = 1) => {
    const mix = new Float32Array(2 * part.frames);
    for (const [i, sound] of part.sounds.entries()) {
      const [samples, factor] = [await floats(sound), factors[i] / gain];
      for (let n = 0; n < mix.length; n++) mix[n] += factor * samples[n];
    }
    return mix;
  };
  say("The remix is being made.");
  let peak = 1;
  for (const part of parts) peak = Math.max(peak, peakOf([await mixOf(part)]));
  const [blobs, decibels] = [/** @type {Blob[]} */ ([]), 20 * Math.log10(peak)];
  for (const part of parts) blobs.push(new Blob([await mixOf(part, peak)]));
  say(decibels > 0.05 ? `The remix is turned down by ${decibels.toFixed(1)} dB so that it does not clip.` : "");
  return wavFile(blobs, rate);
}

/** The form of each name that suits a file and an RTTM field, as regionsep/system/names.py makes it. @param {string[]} names */
function safeNames(names) {
  const used = new Set();
  return names.map((name) => {
    const safe = name.replace(/[^\p{L}\p{M}\p{N}_-]+/gu, " ").trim().replaceAll(" ", "_").replace(/^-+/, "") || "_";
    let unique = safe;
    for (let copy = 2; used.has(unique.toLowerCase()); copy++) unique = `${safe}-${copy}`;
    used.add(unique.toLowerCase());
    return unique;
  });
}

/** The files that the command writes, which docs/formats.md describes. @param {string} name @param {import("./player.js").Source} source */
function turnFiles(name, { stems, talkers = [] }) {
  const [recording, tracks] = [name.replace(/[\s;]+/g, "_"), safeNames(stems)];
  const turns = talkers.flatMap((one, i) => one.turns.map(([start, end]) => ({ start, end, who: tracks[i] }))).sort((a, b) => a.start - b.start);
  const entries = talkers.map((one, i) => ({
    name: stems[i],
    track: tracks[i],
    is_wearer: one.isWearer,
    speaking_seconds: Number(sum(one.turns.map(([start, end]) => end - start)).toFixed(3)),
    turns: one.turns.map(([start, end]) => ({ start, end })),
    directions: one.directions.map(([time, angle]) => ({ time, lateral_deg: angle })),
  }));
  return {
    "turns.rttm": turns.map(({ start, end, who }) => `SPEAKER ${recording} 1 ${start.toFixed(3)} ${(end - start).toFixed(3)} <NA> <NA> ${who} <NA> <NA>\n`),
    "turns.txt": labelsOf(talkers.map(({ turns }, i) => ({ name: stems[i], turns }))),
    "talkers.json": [JSON.stringify({ format_version: 2, recording, talkers: entries }, undefined, 1), "\n"],
  };
}

/** Each file is made when it is asked for. Links are reused, so that a click that is under way keeps its target. @param {HTMLElement} root @param {Result} result */
export function showDownloads(root, result) {
  const [recording, { source }, bar] = [result.name.replace(/(?<=.)\.[^.]*$/, ""), result.player, find(root, "#downloads")];
  /** @type {(name: string, make: () => Blob | Promise<Blob>) => {name: string, make: typeof make}} */
  const file = (name, make) => ({ name, make });
  const files = [
    ...safeNames(source.stems).map((stem, i) => file(`${stem}.wav`, () => wavFile(result.parts.map((part) => part.sounds[i]), result.rate))),
    ...Object.entries(source.talkers ? turnFiles(recording, source) : {}).map(([name, lines]) => file(name, () => new Blob(lines, { type: "application/octet-stream" }))),
    file("remix.wav", () => remix(result, (note) => (find(root, "#note").textContent = note))),
  ];
  if (bar.children.length !== files.length) bar.replaceChildren("Download:", ...files.map(() => Object.assign(document.createElement("a"), { href: "#" })));
  files.forEach(({ name, make }, i) => {
    if (bar.children[i].textContent !== name) bar.children[i].textContent = name;
    bar.children[i].onclick = async (/** @type {Event} */ event) => (event.preventDefault(), save(await make(), `${recording}-${name}`));
  });
}
