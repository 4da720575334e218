// Small sums over lists of numbers.

/** @typedef {number[] | Float32Array | Float64Array} Numbers */

/** @type {<T>(count: number, make: (index: number) => T) => T[]} */
export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
/** @type {(value: number, least: number, most: number) => number} */
export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
/** @type {(values: Numbers) => number} */
export const sum = (values) => sumOver(values.length, (i) => values[i]);
/** @type {(values: Numbers, weights?: Numbers) => number} */
export const mean = (values, weights) => (weights ? dot(values, weights) / sum(weights) : sum(values) / values.length);
/** @type {(values: Numbers) => number} */
export const rms = (values) => Math.sqrt(dot(values, values) / values.length);
/** @type {<T>(items: T[], key: (item: T) => number) => T[]} */
export const sortedBy = (items, key) => items.toSorted((first, second) => key(first) - key(second));

/** @param {number} count @param {(index: number) => number} term */
export function sumOver(count, term) {
  let total = 0;
  for (let i = 0; i < count; i++) total += term(i);
  return total;
}

/** @param {Numbers} first @param {Numbers} second */
export function dot(first, second) {
  let total = 0;
  for (let i = 0; i < first.length; i++) total += first[i] * second[i];
  return total;
}

/** The position of the first of the largest values. @param {Numbers} values */
export function argmax(values) {
  let best = 0;
  for (let i = 1; i < values.length; i++) if (values[i] > values[best]) best = i;
  return best;
}

/** The value at `place`, between evenly spaced `values`. @param {Numbers} values @param {number} place */
export function interpolate(values, place) {
  const below = Math.floor(clamp(place, 0, values.length - 1));
  return values[below] + (place - below) * ((values[below + 1] ?? values[below]) - values[below]);
}

/** @param {Numbers} values @param {number} share */
export const quantile = (values, share) => interpolate(Float64Array.from(values).sort(), share * (values.length - 1));
