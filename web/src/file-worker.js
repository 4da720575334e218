// Checks and separates one recording, and sends back its stems part by part.
import { resampler, trebleSharer } from "./bridge.js";
import { dot, sum, times } from "./numbers.js";
import { python } from "./python.js";
import { interleaved, joined, peakOf } from "./rows.js";
import { byRegion, byTalker } from "./separations.js";
import { spectrogram } from "./spectrogram.js";

/** @typedef {{frames: number, sounds: Blob[], pictures: Blob[], powers: number[][], gain: number}} Part */
/** @typedef {{name: string, rate: number, ears: Float32Array[], warnings: string[]}} Recording */
/** @typedef {{recording?: Recording, model: import("./onnx-file.js").Model, count?: number, turns?: import("./editor.js").People}} Job With a count, or zero, it goes by talker. */

const HALF_WIDTH = 48;
const LEVELS_PER_SECOND = 10;
const FIRST_PASS_SHARE = 0.45;
const CHECKING_RATE = 16000;
/** Of the stems and their remix. A private window of Chromium holds no more blobs than this. */
const MOST_GIGABYTES = 2;

/** The recording, at the model's rate too, for the jobs that follow. @type {Recording & {heard: Float32Array[], track?: Awaited<ReturnType<typeof byTalker>>}} */
let held;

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

/** It gets the refusals, the corrections and the warnings that the commands give. @param {Recording} recording @param {number} modelRate */
async function checked({ name, rate, ears, warnings }, modelRate) {
  if (!Number.isFinite(peakOf(ears))) throw new Error(`${name}: holds NaN or infinite samples. Export it again from its source.`);
  const [page, heard] = await Promise.all([python(), atRate(ears, rate, modelRate)]);
  const found = JSON.parse(page.check_and_correct(name, modelRate === CHECKING_RATE ? heard : atRate(ears, rate, CHECKING_RATE), ears, rate));
  if (found.refusal) throw new Error(found.refusal);
  return { name, rate, ears, heard: found.isCorrected ? atRate(ears, rate, modelRate) : heard, warnings: [...warnings, ...found.warnings] };
}

/** @param {Recording} recording @param {number} stems */
function checkSize({ name, ears }, stems) {
  const gigabytes = ((stems + 1) * 2 * ears[0].byteLength) / 2 ** 30;
  if (gigabytes <= MOST_GIGABYTES) return;
  throw new Error(`${name}: its ${stems} tracks and their remix would take ${gigabytes.toFixed(1)} GB, and a browser may hold only ${MOST_GIGABYTES}. Cut it, or use \`regionsep separate\`.`);
}

/** @param {Job} job */
async function separate({ recording, model, count, turns }) {
  checkSize(recording ?? held, count === undefined ? model.facts.stems.length : count + 1);
  if (recording) held = await checked(recording, model.facts.sample_rate);
  const [{ name, rate, ears, heard, warnings }, modelRate, length] = [held, model.facts.sample_rate, held.ears[0].length];
  const early = count === undefined || held.track ? 0 : FIRST_PASS_SHARE;
  if (early) held.track = await byTalker(model, heard, length / rate, (share) => postMessage({ share: early * share }));
  const { blocks, doubts = [], ...stems } = held.track?.(count ?? 0, turns ?? []) ?? byRegion(model, heard);
  checkSize(held, stems.stems.length);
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
  postMessage({ stems, rate, warnings: [...warnings, ...doubts.map((line) => `${name}: ${line}`)] });
}

onmessage = ({ data }) => separate(data).catch((error) => postMessage({ problem: error.message }));
