// Small sums over lists of numbers.

/** @typedef {number[] | Float32Array | Float64Array} Numbers */

/** @type {<T>(count: number, make: (index: number) => T) => T[]} */
export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
/** @type {(value: number, least: number, most: number) => number} */
export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
/** @type {(values: Numbers) => number} */
export const sum = (values) => /** @type {number[]} */ (values).reduce((total, value) => total + value, 0);
/** @type {(values: Numbers) => number} */
export const mean = (values) => sum(values) / values.length;

/** @param {Numbers} first @param {Numbers} second */
export function dot(first, second) {
  let total = 0;
  for (let i = 0; i < first.length; i++) total += first[i] * second[i];
  return total;
}
