// The two ways to run live. Each gives a node for the audio graph, its views, and a way to set the gains.
import { fetchFile } from "./fetching.js";
import { spansOf } from "./onnx-file.js";

/** @typedef {{stems: string[], spans: number[][][], widthDeg?: number}} View */
/**
 * @typedef {object} Engine
 * @property {AudioWorkletNode} node
 * @property {{regions: View, focus?: View}} views
 * @property {number} hopSeconds
 * @property {number} [modelSeconds]
 * @property {(view: string, gainsDb: number[], focusDeg?: number, shares?: number[]) => void} set
 */

/** @type {AudioWorkletNodeOptions} */
const STEREO = { channelCount: 2, channelCountMode: "explicit", outputChannelCount: [2] };
const NO_RUNTIME = "The model's runtime did not load. Check the connection, and start again.";

/** @param {AudioContext} context */
const loadWorklet = (context) => context.audioWorklet.addModule("live-worklet.js").catch(() => Promise.reject(new Error(NO_RUNTIME)));
/** @param {import("./onnx-file.js").Facts} facts @returns {View} */
const viewOf = (facts) => ({ stems: facts.stems, spans: spansOf(facts), widthDeg: facts.width_deg });

/** The shipped model, as the C library on the audio thread. @param {AudioContext} context @returns {Promise<Engine>} */
export async function direct(context) {
  const loading = ["regions.wasm", "focus.wasm", "live.json"].map(async (name) => (await fetchFile(`models/${name}`)).arrayBuffer());
  const [[regions, focus, index]] = await Promise.all([Promise.all(loading), loadWorklet(context)]);
  const facts = JSON.parse(new TextDecoder().decode(index));
  const node = new AudioWorkletNode(context, "direct", { ...STEREO, processorOptions: { regions, focus } });
  return {
    node,
    views: { regions: viewOf(facts.regions), focus: viewOf(facts.focus) },
    hopSeconds: facts.regions.hop / facts.regions.sample_rate,
    set: (build, gainsDb, focusDeg, shares) => node.port.postMessage({ build, gainsDb, focusDeg, shares }),
  };
}

/**
 * An ONNX file, in a worker.
 * @param {AudioContext} context @param {import("./onnx-file.js").Model} model @param {Worker} worker
 * @param {(problem: unknown) => void} fail @returns {Promise<Engine>}
 */
export async function relayed(context, model, worker, fail) {
  const { port1, port2 } = new MessageChannel();
  worker.onerror = () => fail(NO_RUNTIME);
  worker.postMessage({ model, rate: context.sampleRate, port: port1, factors: [] }, [port1]);
  const started = new Promise((resolve) => (worker.onmessage = ({ data }) => (data.problem ? fail(data.problem) : resolve(data.modelSeconds))));
  const [modelSeconds] = await Promise.all([started, loadWorklet(context)]);
  const node = new AudioWorkletNode(context, "relay", STEREO);
  node.port.postMessage(null, [port2]);
  return {
    node,
    modelSeconds,
    views: { regions: viewOf(model.facts) },
    hopSeconds: model.facts.hop / model.facts.sample_rate,
    set: (_, gainsDb) => worker.postMessage({ factors: gainsDb.map((gain) => 10 ** (gain / 20)) }),
  };
}
