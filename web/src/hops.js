// A live model, hop by hop.
import { joined, peakOf, rowsOf, stereo } from "./rows.js";

/**
 * A function from blocks of any size to the stems that are ready.
 * @param {import("./engine.js").Run} run @param {import("./onnx-file.js").Facts} facts
 * @param {(activity: Float32Array) => void} [onActivity] @returns {(ears: Float32Array[]) => Promise<Float32Array[]>}
 */
export function inHops(run, { stems: names, hop, delay, state_size: size }, onActivity) {
  /** @type {Float32Array} */
  let state = new Float32Array(size);
  /** @type {Float32Array[]} */
  let held = [new Float32Array(), new Float32Array()];
  let early = delay;
  return async (ears) => {
    held = held.map((row, ear) => joined([row, ears[ear]]));
    /** @type {Float32Array[][]} */
    const hops = [];
    for (; held[0].length >= hop; held = held.map((row) => row.subarray(hop))) {
      const result = await run({ samples: stereo(held.map((row) => row.subarray(0, hop))), state: { data: state, dims: [size] } });
      const stems = rowsOf(result.stems, 2 * names.length);
      // Files from the first release give NaN on digital silence, and would then do so for good.
      const failed = !Number.isFinite(peakOf(stems));
      hops.push(stems.map((row) => (failed ? row.fill(0) : row).subarray(early)));
      [state, early] = [failed ? new Float32Array(size) : result.next_state, 0];
      if (result.activity && !failed) onActivity?.(result.activity);
    }
    return Array.from({ length: 2 * names.length }, (_, row) => joined(hops.map((one) => one[row])));
  };
}
