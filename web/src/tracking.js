// The inputs of the voice encoder and of the linker, from the flat arrays that page.py gives.
const VOICE_BANDS = 112;

/** @param {Float32Array} data */
export const voiceInputs = (data) => ({ power: { data, dims: [1, VOICE_BANDS, data.length / VOICE_BANDS] } });

/** @param {[number, Float32Array, Float32Array]} block */
export function linkerInputs([count, facts, likeness]) {
  return { facts: { data: facts, dims: [1, count, facts.length / count] }, likeness: { data: likeness, dims: [1, count, count] } };
}
