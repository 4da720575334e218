// The ways to separate a recording at the model's rate. Each gives its stems' names, and their sound in blocks.
import { inHops } from "./hops.js";
import { times } from "./numbers.js";
import { shippedModel, spansOf } from "./onnx-file.js";
import { Pieces } from "./pieces.js";
import { Pool, inOrder } from "./pool.js";
import { python, taken } from "./python.js";
import { rowsOf } from "./rows.js";
import { linkerInputs, voiceInputs } from "./tracking.js";

/** @typedef {import("./onnx-file.js").Model} Model */
/** @typedef {Pick<import("./player.js").Source, "stems" | "spans" | "talkers">} Stems */
/** @typedef {Stems & {blocks: AsyncIterable<Float32Array[]>, doubts?: string[]}} Separation */

const [LIVE_MODEL_SECONDS, SLOTS] = [8, 16];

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
 * The first pass, which finds the local talkers. It gives the second, which renders them for a count or for a user's turns.
 * @param {Model} detect @param {Float32Array[]} ears @param {number} seconds @param {(share: number) => void} onProgress
 * @returns {Promise<(count: number, turns: import("./editor.js").People) => Separation>}
 */
export async function byTalker(detect, ears, seconds, onProgress) {
  const [{ facts }, pieces] = [detect, new Pieces(ears, detect.facts)];
  const models = Promise.all(["render", "voice", "linker"].map((name) => shippedModel(name)));
  const [pool, [render, voice, linker], page] = await Promise.all([new Pool().start(detect, pieces.count), models, python()]);
  const voiceOf = async (/** @type {Float32Array} */ data) => (await pool.run(voice, voiceInputs(data))).voice;
  const tracker = page.Tracker(seconds, facts.frames);
  let done = 0;
  for await (const found of inOrder(pieces.count, (i) => pool.run(detect, { mixture: pieces.mixture(i) }))) {
    const places = [pieces.starts[done], pieces.edges[done], Math.min(pieces.edges[++done] + facts.overlap, ears[0].length)];
    tracker.keep(await Promise.all(taken(tracker.cut(found, ...places.map((place) => place / facts.sample_rate))).map(voiceOf)));
    onProgress(done / pieces.count);
  }
  tracker.link(await Promise.all(taken(tracker.blocks()).map(linkerInputs).map((/** @type {any} */ inputs) => pool.run(linker, inputs))));

  return (count, turns) => {
    const { stems, talkers, doubts } = JSON.parse(tracker.diarize(count, JSON.stringify(turns.map((one) => [one.name, one.turns]))));
    const blocks = pieces.crossFaded(async (i) => {
      const [present, data] = taken(tracker.owners(i));
      const inputs = { mixture: pieces.mixture(i), owners: { data, dims: [present.length, SLOTS, facts.frames] } };
      const rows = times(2 * stems.length, () => new Float32Array(facts.piece));
      // What passes for a voice while nobody speaks joins `ambient`, which is the last stem.
      rowsOf((await pool.run(render, inputs)).stems, 2 * present.length + 2).forEach((row, n) => {
        const total = rows[2 * (present[n >> 1] ?? talkers.length) + (n % 2)];
        row.forEach((sample, at) => (total[at] += sample));
      });
      return rows;
    });
    return { stems, talkers, spans: stems.map(() => []), doubts, blocks };
  };
}
