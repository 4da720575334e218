// Audio is a list of rows: two ears, or stem by stem two ears.

/** End to end. @param {Float32Array[]} rows */
export function joined(rows) {
  const all = new Float32Array(rows.reduce((sum, row) => sum + row.length, 0));
  rows.reduce((at, row) => (all.set(row, at), at + row.length), 0);
  return all;
}

/** Views of `count` equal parts. @param {Float32Array} all @param {number} count */
export function rowsOf(all, count) {
  const length = all.length / count;
  return Array.from({ length: count }, (_, row) => all.subarray(row * length, (row + 1) * length));
}

/** @param {Float32Array[]} ears */
export const interleaved = (ears) => new Float32Array(2 * ears[0].length).map((_, i) => ears[i % 2][i >> 1]);

/** As a model's input. @param {Float32Array[]} ears */
export const stereo = (ears) => ({ data: joined(ears), dims: [2, ears[0].length] });

/** @param {Float32Array[]} rows */
export function peakOf(rows) {
  let peak = 0;
  for (const row of rows) for (let i = 0; i < row.length; i++) peak = Math.max(peak, Math.abs(row[i]));
  return peak;
}
