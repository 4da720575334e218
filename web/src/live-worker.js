// Separates the blocks that the worklet hears, and sends it the stems at their gains.
import { resampler, trebleSharer } from "./bridge.js";
import { startSession } from "./engine.js";
import { inHops } from "./hops.js";
import { joined, peakOf } from "./rows.js";

const HALF_WIDTH = 16;
const RELEASE_DB_PER_SECOND = 20;
const WARM_UP_SECONDS = 0.5;

/** @type {number[]} */
let factors = [];

/** @param {{model: import("./onnx-file.js").Model, rate: number, port: MessagePort}} job */
async function start({ model, rate, port }) {
  const { sample_rate: modelRate, stems: names, hop, delay } = model.facts;
  const activity = new Float32Array(16);
  const engine = inHops(await startSession(model), model.facts, (found) => found.forEach((value, slot) => (activity[slot] += value)));
  const [down, up] = [resampler(rate, modelRate, HALF_WIDTH), resampler(modelRate, rate, HALF_WIDTH)];
  const shareTreble = trebleSharer(rate, names.length);
  /** @type {Float32Array[]} */
  let waiting = [new Float32Array(), new Float32Array()];
  let limit = 1;

  /** @param {Float32Array[]} ears */
  async function mixed(ears) {
    const stems = up(await engine(down(ears)));
    waiting = waiting.map((row, ear) => joined([row, ears[ear]]));
    shareTreble(stems, waiting);
    waiting = waiting.map((row) => row.subarray(stems[0].length));
    const mix = [0, 1].map((ear) => stems[ear].map((_, n) => factors.reduce((sum, factor, i) => sum + factor * stems[2 * i + ear][n], 0)));
    // Both ears are turned down together where they would clip.
    limit = Math.min(limit * 10 ** ((RELEASE_DB_PER_SECOND * mix[0].length) / rate / 20), 1 / Math.max(peakOf(mix), 1));
    return mix.map((row) => row.map((sample) => limit * sample));
  }

  // The first hops are slow, while the browser compiles the runtime.
  await mixed([0, 1].map(() => new Float32Array(Math.round(WARM_UP_SECONDS * rate))));
  /** @type {Promise<unknown>} */
  let queue = Promise.resolve();
  port.onmessage = ({ data: ears }) => {
    queue = queue.then(async () => (port.postMessage({ mix: await mixed(ears), activity }), activity.fill(0))).catch(fail);
  };
  postMessage({ modelSeconds: (hop + delay) / modelRate + (rate === modelRate ? 0 : (2 * HALF_WIDTH) / Math.min(rate, modelRate)) });
}

/** @param {Error} error */
const fail = (error) => postMessage({ problem: error.message });

onmessage = ({ data }) => {
  factors = data.factors;
  if (data.model) start(data).catch(fail);
};
