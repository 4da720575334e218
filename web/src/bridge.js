// To a model's rate and back, with the filter that regionsep/dsp/live_resample.py and the C library have.
import { joined } from "./rows.js";

const [SHARE_SECONDS, KAISER_BETA, CUTOFF_MARGIN] = [0.008, 7, 1.12];
/** @type {(x: number, k?: number) => number} */
const besselI0 = (x, k = 1) => (k > 30 ? 1 : 1 + (x / (2 * k)) ** 2 * besselI0(x, k + 1));
/** @type {(a: number, b: number) => number} */
const gcd = (a, b) => (b ? gcd(b, a % b) : a);

/**
 * A windowed sinc that reaches `halfWidth` samples of the lower rate to either side.
 * Output sample n lies at time n / newRate, and comes once that reach has arrived.
 * @param {number} rate @param {number} newRate @param {number} halfWidth
 * @returns {(rows: Float32Array[]) => Float32Array[]}
 */
export function resampler(rate, newRate, halfWidth) {
  if (rate === newRate) return (rows) => rows;
  const [up, down] = [newRate, rate].map((one) => one / gcd(rate, newRate));
  const stride = Math.max(up, down);
  const reach = halfWidth * stride;
  const width = Math.ceil((2 * reach + 1) / up);
  const cutoff = (1 - CUTOFF_MARGIN / halfWidth) / stride;
  const phases = Array.from({ length: up }, (_, phase) =>
    Float32Array.from({ length: width }, (_, lag) => {
      const angle = Math.PI * (phase + lag * up - reach);
      const inside = 1 - (angle / Math.PI / reach) ** 2;
      const kaiser = inside < 0 ? 0 : besselI0(KAISER_BETA * Math.sqrt(inside)) / besselI0(KAISER_BETA);
      return up * kaiser * (angle ? Math.sin(cutoff * angle) / angle : cutoff);
    }),
  );
  /** @type {Float32Array[]} */
  const history = [];
  let [taken, given] = [0, 0];
  return (rows) => {
    const [first, from] = [taken - width, given];
    taken += rows[0].length;
    given = Math.max(Math.ceil((taken * up - reach) / down), 0);
    return rows.map((row, index) => {
      const audio = joined([history[index] ?? new Float32Array(width), row]);
      const result = new Float32Array(given - from);
      history[index] = audio.slice(-width);
      for (let n = 0; n < result.length; n++) {
        const place = (from + n) * down + reach;
        const taps = phases[place % up];
        const newest = Math.floor(place / up) - first;
        let sum = 0;
        for (let lag = 0; lag < width; lag++) sum += taps[lag] * audio[newest - lag];
        result[n] = sum;
      }
      return result;
    });
  };
}

/**
 * Gives the stems, in place, the band that the model did not hear. It follows the treble of the band that it did.
 * @param {number} rate @param {number} count
 * @returns {(stems: Float32Array[], ears: Float32Array[]) => void}
 */
export function trebleSharer(rate, count) {
  const decay = Math.exp(-1 / (SHARE_SECONDS * rate));
  const [powers, last, beforeLast] = [0, 1, 2].map(() => new Float64Array(2 * count));
  return (stems, ears) =>
    ears.forEach((mixture, ear) => {
      for (let i = 0; i < stems[0].length; i++) {
        let rest = mixture[i];
        let total = 0;
        for (let row = ear; row < stems.length; row += 2) {
          const sample = stems[row][i];
          const bend = sample - 2 * last[row] + beforeLast[row];
          total += powers[row] = decay * powers[row] + bend * bend + 1e-60;
          rest -= sample;
          beforeLast[row] = last[row];
          last[row] = sample;
        }
        for (let row = ear; row < stems.length; row += 2) stems[row][i] += (rest * powers[row]) / total;
      }
    });
}
