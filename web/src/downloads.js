// The links to a result's files: its stems, their remix, and who spoke when.
import { wavFile } from "./audio-file.js";
import { sortedBy, sum } from "./numbers.js";
import { peakOf } from "./rows.js";

/** @typedef {import("./file-worker.js").Part} Part */
/** @typedef {{name: string, rate: number, parts: Part[], player: import("./player.js").Player}} Result */

const KEPT_MILLISECONDS = 60_000;

/** @type {(blob: Blob) => Promise<Float32Array<ArrayBuffer>>} */
export const floats = async (blob) => new Float32Array(await blob.arrayBuffer());

/** @param {Result} result @param {(note: string) => void} say */
async function remix({ parts, rate, player }, say) {
  const factors = player.factors();
  const mixOf = async (/** @type {Part} */ part, gain = 1) => {
    const mix = new Float32Array(2 * part.frames);
    for (const [i, sound] of part.sounds.entries()) (await floats(sound)).forEach((sample, n) => (mix[n] += factors[i] * sample));
    return mix.map((sample) => sample / gain);
  };
  let peak = 1;
  for (const part of parts) peak = Math.max(peak, peakOf([await mixOf(part)]));
  const [blobs, decibels] = [/** @type {Blob[]} */ ([]), 20 * Math.log10(peak)];
  for (const part of parts) blobs.push(new Blob([await mixOf(part, peak)]));
  say(decibels > 0.05 ? `The remix is turned down by ${decibels.toFixed(1)} dB so that it does not clip.` : "");
  return wavFile(blobs, rate);
}

/** The files that the command writes, which docs/formats.md describes. @param {string} name @param {import("./player.js").Source} source */
function turnFiles(name, { stems, talkers = [] }) {
  const recording = name.replace(/[\s;]+/g, "_");
  const turns = sortedBy(talkers.flatMap((one, i) => one.turns.map(([start, end]) => ({ start, end, who: stems[i] }))), ({ start }) => start);
  const entries = talkers.map((one, i) => ({
    name: stems[i],
    is_wearer: one.isWearer,
    speaking_seconds: Number(sum(one.turns.map(([start, end]) => end - start)).toFixed(3)),
    turns: one.turns.map(([start, end]) => ({ start, end })),
    directions: one.directions.map(([time, angle]) => ({ time, lateral_deg: angle })),
  }));
  return {
    "turns.rttm": turns.map(({ start, end, who }) => `SPEAKER ${recording} 1 ${start.toFixed(3)} ${(end - start).toFixed(3)} <NA> <NA> ${who} <NA> <NA>\n`),
    "turns.txt": turns.map(({ start, end, who }) => `${start.toFixed(3)}\t${end.toFixed(3)}\t${who}\n`),
    "talkers.json": [JSON.stringify({ format_version: 1, recording, talkers: entries }, undefined, 1), "\n"],
  };
}

/** Each file is made when it is asked for, and named after the recording. @param {Result} result @param {(note: string) => void} say */
export function downloadLinks(result, say) {
  const [recording, { source }] = [result.name.replace(/(?<=.)\.[^.]*$/, ""), result.player];
  /** @type {(name: string, make: () => Blob | Promise<Blob>) => HTMLAnchorElement} */
  const link = (name, make) =>
    Object.assign(document.createElement("a"), {
      href: "#",
      textContent: name,
      onclick: async (/** @type {Event} */ event) => {
        event.preventDefault();
        const href = URL.createObjectURL(await make());
        Object.assign(document.createElement("a"), { href, download: `${recording}-${name}` }).click();
        setTimeout(() => URL.revokeObjectURL(href), KEPT_MILLISECONDS);
      },
    });
  const turns = source.talkers ? Object.entries(turnFiles(recording, source)) : [];
  return [
    ...source.stems.map((stem, i) => link(`${stem}.wav`, () => wavFile(result.parts.map((part) => part.sounds[i]), result.rate))),
    ...turns.map(([name, lines]) => link(name, () => new Blob(lines, { type: "application/octet-stream" }))),
    link("remix.wav", () => remix(result, say)),
  ];
}
