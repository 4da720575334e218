// The ways to separate a recording at the model's rate. Each gives its stems' names, and their sound in blocks.
import { inHops } from "./hops.js";
import { times } from "./numbers.js";
import { shippedModel, spansOf } from "./onnx-file.js";
import { Pieces } from "./pieces.js";
import { Pool, inOrder } from "./pool.js";
import { rowsOf } from "./rows.js";
import { SLOTS, localTalkers } from "./segments.js";
import { ownersOf, talkersOf } from "./talkers.js";

/** @typedef {import("./onnx-file.js").Model} Model */
/** @typedef {Pick<import("./player.js").Source, "stems" | "spans" | "talkers">} Stems */
/** @typedef {Stems & {blocks: AsyncIterable<Float32Array[]>, doubts?: string[]}} Separation */

const LIVE_MODEL_SECONDS = 8;

/** @param {Model} model @param {Float32Array[]} ears */
async function* streamed(model, ears) {
  const [pool, { hop, delay, sample_rate: rate }] = [await new Pool().start(model, 1), model.facts];
  const [run, size, length] = [inHops((inputs) => pool.run(model, inputs), model.facts), LIVE_MODEL_SECONDS * rate, ears[0].length + hop + delay];
  for (let start = 0; start < length; start += size) {
    yield await run(ears.map((ear) => new Float32Array(Math.min(size, length - start)).map((_, i) => ear[start + i] ?? 0)));
  }
}

/** @param {Model} model @param {Float32Array[]} ears */
async function* pieced(model, ears) {
  const pieces = new Pieces(ears, model.facts);
  const pool = await new Pool().start(model, pieces.count);
  yield* pieces.crossFaded(async (i) => rowsOf((await pool.run(model, { mixture: pieces.mixture(i) })).stems, 2 * model.facts.stems.length));
}

/** @param {Model} model @param {Float32Array[]} ears @returns {Separation} */
export function byRegion(model, ears) {
  return { stems: model.facts.stems, spans: spansOf(model.facts), blocks: (model.facts.hop ? streamed : pieced)(model, ears) };
}

/**
 * Two passes: one finds the talkers, and the other renders them.
 * @param {Model} detect @param {Float32Array[]} ears @param {number} count @param {(share: number) => void} onFirstPass
 * @returns {Promise<Separation>}
 */
export async function byTalker(detect, ears, count, onFirstPass) {
  const [{ facts }, pieces] = [detect, new Pieces(ears, detect.facts)];
  const [pool, render, voice] = await Promise.all([new Pool().start(detect, pieces.count), shippedModel("render"), shippedModel("voice")]);
  /** @type {(power: Float32Array, bands: number) => Promise<Float32Array>} */
  const voiceOf = async (data, bands) => (await pool.run(voice, { power: { data, dims: [1, bands, data.length / bands] } })).voice;
  const windows = [];
  const listen = async (/** @type {number} */ i) => {
    const found = /** @type {import("./segments.js").Detections} */ (await pool.run(detect, { mixture: pieces.mixture(i) }));
    const places = [pieces.starts[i], pieces.edges[i], Math.min(pieces.edges[i + 1] + facts.overlap, ears[0].length)];
    return localTalkers(found, facts, places.map((place) => place / facts.sample_rate), voiceOf);
  };
  for await (const window of inOrder(pieces.count, listen)) onFirstPass(windows.push(window) / pieces.count);
  const { stems, talkers, slotStems, doubts } = talkersOf(windows, ears[0].length / facts.sample_rate, count);

  const blocks = pieces.crossFaded(async (i) => {
    const { present, owners } = ownersOf(slotStems[i], facts.frames);
    const inputs = { mixture: pieces.mixture(i), owners: { data: owners, dims: [present.length, SLOTS, facts.frames] } };
    const rows = times(2 * stems.length, () => new Float32Array(facts.piece));
    // What passes for a voice while nobody speaks joins `ambient`, which is the last stem.
    rowsOf((await pool.run(render, inputs)).stems, 2 * present.length + 2).forEach((row, n) => {
      const total = rows[2 * (present[n >> 1] ?? talkers.length) + (n % 2)];
      row.forEach((sample, at) => (total[at] += sample));
    });
    return rows;
  });
  return { stems, talkers, spans: stems.map(() => []), doubts, blocks };
}
