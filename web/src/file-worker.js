// Checks and separates one recording, and sends back its stems part by part.
import { resampler, trebleSharer } from "./bridge.js";
import { checkEars } from "./ears.js";
import { RATE as CHECKING_RATE } from "./lag.js";
import { dot, mean, sum, times } from "./numbers.js";
import { interleaved, joined, peakOf } from "./rows.js";
import { byRegion, byTalker } from "./separations.js";
import { spectrogram } from "./spectrogram.js";

/** @typedef {{frames: number, sounds: Blob[], pictures: Blob[], powers: number[][], gain: number}} Part */
/** @typedef {{name: string, rate: number, ears: Float32Array[], model: import("./onnx-file.js").Model, count?: number}} Job With a count, or zero, it goes by talker. */

const HALF_WIDTH = 48;
const LEVELS_PER_SECOND = 10;
const FIRST_PASS_SHARE = 0.45;

/** @param {Float32Array[]} rows */
const pairs = (rows) => rows.flatMap((row, i) => (i % 2 ? [] : [[row, rows[i + 1]]]));

/** @param {Float32Array[]} ears @param {number} rate */
function powers(ears, rate) {
  const count = Math.ceil((LEVELS_PER_SECOND * ears[0].length) / rate);
  const step = ears[0].length / count;
  return times(count, (i) => sum(ears.map((ear) => ear.subarray(i * step, (i + 1) * step)).map((one) => dot(one, one) / step)));
}

/** Silence behind the sound brings its last samples through the resamplers, there and back. @param {Float32Array[]} ears @param {number} rate @param {number} newRate */
function atRate(ears, rate, newRate) {
  const silence = new Float32Array(rate === newRate ? 0 : Math.ceil((3 * HALF_WIDTH * rate) / Math.min(rate, newRate)));
  return ears.map((ear) => resampler(rate, newRate, HALF_WIDTH)([joined([ear, silence])])[0]);
}

/** @param {Job} job */
async function separate({ name, rate, ears, model, count }) {
  const [modelRate, length, offsets] = [model.facts.sample_rate, ears[0].length, ears.map((ear) => mean(ear))];
  const heard = atRate(ears, rate, modelRate);
  const moments = [[0, 0], [1, 1], [0, 1]].map(([a, b]) => dot(ears[a], ears[b]) / length - offsets[a] * offsets[b]);
  const warnings = checkEars(name, moments, modelRate === CHECKING_RATE ? heard : atRate(ears, rate, CHECKING_RATE));
  const early = count === undefined ? 0 : FIRST_PASS_SHARE;
  const { blocks, doubts = [], ...stems } =
    count === undefined ? byRegion(model, heard) : await byTalker(model, heard, count, (share) => postMessage({ share: early * share }));
  const [restore, shareTreble] = [resampler(modelRate, rate, HALF_WIDTH), trebleSharer(rate, stems.stems.length)];
  const gain = 0.7 / Math.max(peakOf(ears), 1e-9);
  let done = 0;
  for await (const slow of blocks) {
    if (!Number.isFinite(peakOf(slow))) throw new Error(`${model.name}: its output is not finite. Use another model.`);
    const rows = restore(slow).map((row) => row.subarray(0, length - done));
    if (!rows[0].length) continue;
    if (rate !== modelRate) shareTreble(rows, ears.map((ear) => ear.subarray(done)));
    done += rows[0].length;
    /** @type {Part} */
    const part = {
      frames: rows[0].length,
      sounds: pairs(rows).map((stem) => new Blob([interleaved(stem)])),
      pictures: await Promise.all(pairs(slow).map((stem) => spectrogram(stem, modelRate, gain))),
      powers: pairs(rows).map((stem) => powers(stem, rate)),
      gain,
    };
    postMessage({ part, share: early + ((1 - early) * done) / length });
  }
  postMessage({ stems, warnings: [...warnings, ...doubts.map((line) => `${name}: ${line}`)] });
}

onmessage = ({ data }) => separate(data).catch((error) => postMessage({ problem: error.message }));
