// Models in onnxruntime-web.
import { fetchFile } from "./fetching.js";
import * as ort from "./ort.js";

/** @typedef {import("./onnx-file.js").Model} Model */
/** @typedef {Record<string, {data: Float32Array, dims: number[]}>} Inputs */
/** @typedef {(inputs: Inputs) => Promise<Record<string, Float32Array>>} Run */

const OUT_OF_MEMORY = /out of memory|allocat|RangeError/i;

// More threads would need headers that a plain web server does not send.
ort.env.wasm.numThreads = 1;
ort.env.wasm.wasmPaths = { wasm: new URL("ort.wasm", import.meta.url).href };

/** @param {string} name @param {unknown} error @param {string} otherwise */
function explained(name, error, otherwise) {
  if (!OUT_OF_MEMORY.test(String(error))) return new Error(`${name}: ${otherwise}. Make it again with \`regionsep export\`, or use another browser.`);
  return new RangeError(`${name}: this browser would not give it enough memory. Close other tabs and try again, or use a computer.`);
}

/** It fails with a `RangeError` if, and only if, memory is the cause. @param {Model} model @returns {Promise<Run>} */
export async function startSession({ name, bytes, facts }) {
  // Fetched here, since the runtime's own error would not tell a lost connection from a bad model.
  ort.env.wasm.wasmBinary ??= await (await fetchFile("ort.wasm")).arrayBuffer();
  const session = await ort.InferenceSession.create(bytes).catch((error) => {
    throw explained(name, error, "does not load in this browser");
  });
  return async (inputs) => {
    const tensors = Object.entries(inputs).map(([key, { data, dims }]) => [key, new ort.Tensor("float32", data, dims)]);
    const outputs = await session.run(Object.fromEntries(tensors)).catch((error) => {
      throw explained(name, error, "does not run as a regionsep model");
    });
    const wanted = 2 * facts.stems.length * (facts.hop || facts.piece);
    if (wanted && (outputs.stems?.size !== wanted || (facts.hop && !outputs.next_state))) {
      throw new Error(`${name}: does not give the stems that it names. Make it again with \`regionsep export\`.`);
    }
    return Object.fromEntries(Object.entries(outputs).map(([key, { data }]) => [key, /** @type {Float32Array} */ (data)]));
  };
}
