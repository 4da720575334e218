// A delay between the channels that no head could cause. regionsep/dsp/lag.py and survey.py explain the method.
import { crossSpectra, crossSpectrum, fft, hann } from "./fft.js";
import { argmax, clamp, mean, quantile, rms, sortedBy, sum, sumOver, times } from "./numbers.js";

/** @typedef {{seconds: number, drift: number}} Lag How late the right ear is at the start, and how much later it gets each second. */
/** @typedef {{seconds: number, ears: Float32Array[]}} Excerpt With the time of its middle. */

export const RATE = 16000;
const [EXCERPT, MOST_EXCERPTS, ENVELOPE_STEP] = [4 * RATE, 32, RATE / 50];
const [HEAD_SECONDS, REACH_SECONDS, CLEAR_PEAK] = [1.3e-3, 0.5, 9];
const [BAND_HZ, LEVEL_BAND_HZ] = [[150, 3500], [1000, 5000]];
const [SECONDS_PER_DB, MOST_ITD_SECONDS] = [48e-6, 680e-6];
const SINC_REACH = 8;

/** @type {(band: number[], size: number) => number[]} */
export const binsIn = ([low, high], size) => times(size / 2, (bin) => bin).filter((bin) => (bin * RATE) / size >= low && (bin * RATE) / size < high);
/** @type {(length: number) => number} */
const powerOfTwo = (length) => 2 ** Math.ceil(Math.log2(length));
/** @type {(index: number, size: number) => number} */
const signed = (index, size) => (index < size / 2 ? index : index - size);
/** Treble-weighted power, step by step. @param {Float32Array} ear */
const envelope = (ear) =>
  times(Math.floor(ear.length / ENVELOPE_STEP), (step) => sumOver(ENVELOPE_STEP - 1, (i) => (ear[step * ENVELOPE_STEP + i + 1] - ear[step * ENVELOPE_STEP + i]) ** 2));

/** `count` samples from a place between two samples. @param {Float32Array} ear @param {number} place @param {number} count */
function from(ear, place, count) {
  const whole = Math.floor(place);
  if (whole === place) return new Float32Array(count).map((_, i) => ear[whole + i] ?? 0);
  const taps = times(2 * SINC_REACH, (i) => Math.PI * (i + 1 - SINC_REACH + whole - place)).map((x) => (Math.sin(x) / x) * Math.cos(x / (2 * SINC_REACH)) ** 2);
  return new Float32Array(count).map((_, i) => sumOver(taps.length, (tap) => taps[tap] * (ear[whole + i + tap + 1 - SINC_REACH] ?? 0)));
}

/** The loudest four seconds from each of a few equal parts, less any lag. @param {Float32Array[]} ears @param {Lag} lag @returns {Excerpt[]} */
export function excerpts(ears, { seconds, drift } = { seconds: 0, drift: 0 }) {
  const count = Math.max(Math.round(ears[0].length / EXCERPT), 1);
  const stride = powerOfTwo(Math.max(count / MOST_EXCERPTS, 1));
  const energy = (/** @type {number} */ i) => sum(ears.flatMap((ear) => envelope(ear.subarray(i * EXCERPT, (i + 1) * EXCERPT))).map(Math.sqrt));
  return times(Math.ceil(count / stride), (part) => part * stride + argmax(times(stride, (i) => energy(part * stride + i))))
    .filter(energy)
    .map((index) => {
      const [start, length] = [index * EXCERPT, index + 1 < count ? EXCERPT : ears[0].length - index * EXCERPT];
      const late = seconds * RATE + drift * (start + length / 2);
      const pair = [from(ears[0], start + Math.max(-late, 0), length), from(ears[1], start + Math.max(late, 0), length)];
      const [offsets, level] = [pair.map((ear) => mean(ear)), Math.max(...pair.map((ear) => Math.abs(ear[argmax(ear.map(Math.abs))])))];
      return { seconds: (start + length / 2) / RATE, ears: pair.map((ear, side) => ear.map((sample) => (sample - offsets[side]) / level)) };
    });
}

/** The correlation by lag, as its two parts, from the weighted bins of a cross-spectrum. @param {import("./fft.js").CrossSpectrum} cross @param {number[]} bins */
function correlation({ real, imag }, bins, weight = (/** @type {number} */ bin) => 1 / (Math.hypot(real[bin], imag[bin]) + 1e-300)) {
  const [x, y] = times(2, () => new Float64Array(2 * real.length - 2));
  for (const bin of bins) [x[bin], y[bin]] = [weight(bin) * real[bin], weight(bin) * imag[bin]];
  fft(x, y);
  return [x, y];
}

/** From the envelopes, for a lag too long for an excerpt to show. Zero if there is none. @param {Float32Array[]} ears */
function roughLagSeconds(ears) {
  const changes = ears.map(envelope).map((powers) => {
    const floor = 1e-3 * mean(powers) + 1e-300;
    return Float32Array.from(powers.slice(1), (power, i) => Math.log((power + floor) / (powers[i] + floor)));
  });
  const [length, size] = [changes[0].length, powerOfTwo(2 * changes[0].length)];
  const [fits] = correlation(crossSpectrum(changes, 0, times(length, () => 1), size), times(size / 2, (bin) => bin), () => 1);
  const secondsAt = (/** @type {number} */ i) => (signed(i, size) * ENVELOPE_STEP) / RATE;
  const [best, near] = [argmax(fits), Math.max(...fits.filter((_, i) => Math.abs(secondsAt(i)) < REACH_SECONDS))];
  return fits[best] > Math.max(2 * near, 7 * rms(fits) * Math.sqrt(size / (2 * length))) ? secondsAt(best) : 0;
}

/** The lag in samples at which the channels match, and whether a head is ruled out. @param {Excerpt} excerpt */
function peakOf(excerpt) {
  const [{ ears }, size] = [excerpt, powerOfTwo(1.25 * excerpt.ears[0].length)];
  const [x, y] = correlation(crossSpectrum(ears, 0, hann(ears[0].length).map(Math.sqrt), size), binsIn(BAND_HZ, size));
  const fits = x.map((real, i) => Math.hypot(real, y[i]));
  const [best, near] = [argmax(fits), Math.max(...fits.filter((_, i) => Math.abs(signed(i, size)) < HEAD_SECONDS * RATE))];
  return fits[best] > CLEAR_PEAK * rms(fits) ? [{ ...excerpt, lag: signed(best, size), isBeyondHead: fits[best] > 2 * near }] : [];
}

/** The lag in seconds, less the part that each frame's level difference explains. @param {Excerpt & {lag: number}} peak */
function withoutHead({ ears: [left, right], lag }) {
  const [band, treble] = [binsIn(BAND_HZ, 512), binsIn(LEVEL_BAND_HZ, 512)];
  const delays = times(200, (i) => 20e-6 * i - 2e-3);
  const [cosines, sines] = [Math.cos, Math.sin].map((of) => delays.map((delay) => band.map((bin) => of((2 * Math.PI * delay * bin * RATE) / 512))));
  const frames = crossSpectra([left, from(right, lag, right.length)], 512).map((frame) => {
    const [x, y] = [frame.real, frame.imag].map((part) => band.map((bin) => part[bin] / Math.sqrt(frame.left[bin] * frame.right[bin])));
    const fits = cosines.map((c, i) => sumOver(x.length, (n) => c[n] * x[n] + sines[i][n] * y[n]) ** 2 + sumOver(x.length, (n) => sines[i][n] * x[n] - c[n] * y[n]) ** 2);
    const levelDb = quantile(treble.map((bin) => 10 * Math.log10(frame.left[bin] / frame.right[bin])), 0.5);
    return { rest: delays[argmax(fits)] - clamp(SECONDS_PER_DB * levelDb, -MOST_ITD_SECONDS, MOST_ITD_SECONDS), weight: Math.max(...fits) ** 2 };
  });
  let toMedian = sum(frames.map(({ weight }) => weight)) / 2;
  return lag / RATE + (sortedBy(frames, ({ rest }) => rest).find(({ weight }) => (toMedian -= weight) <= 0)?.rest ?? 0);
}

/** @param {Excerpt[]} heard @param {boolean} isCertain Whether even a lag that a head could cause counts. @returns {Lag | undefined} */
function fitted(heard, isCertain) {
  const peaks = heard.flatMap(peakOf);
  if (!peaks.length || (!isCertain && mean(peaks.map((one) => +one.isBeyondHead)) < 0.25)) return undefined;
  const [moments, lags] = [peaks.map((one) => one.seconds), peaks.map(withoutHead)];
  const slopes = lags.flatMap((lag, i) => times(i, (j) => (lag - lags[j]) / (moments[i] - moments[j])));
  const slope = slopes.length ? quantile(slopes, 0.5) : 0;
  const drift = Math.abs(slope) * (moments[moments.length - 1] - moments[0]) < HEAD_SECONDS / Math.sqrt(lags.length) ? 0 : slope;
  const starts = lags.map((lag, i) => lag - drift * moments[i]);
  const seconds = quantile(starts, 0.5);
  return mean(starts.map((start) => +(Math.abs(start - seconds) < HEAD_SECONDS))) > 0.6 ? { seconds, drift } : undefined;
}

/** @param {Float32Array[]} ears At `RATE`. @param {Excerpt[]} heard */
export function findLag(ears, heard) {
  const rough = roughLagSeconds(ears);
  const rest = rough ? fitted(excerpts(ears, { seconds: rough, drift: 0 }), true) : undefined;
  return rest ? { ...rest, seconds: rough + rest.seconds } : fitted(heard, false);
}

/** @param {Lag} lag */
export function described({ seconds, drift }) {
  const late = `the ${seconds > 0 ? "right" : "left"} ear is ${(1000 * Math.abs(seconds)).toFixed(1)} ms late`;
  return drift ? `${late} at the start, and the ears drift by ${(6e4 * Math.abs(drift)).toFixed(1)} ms a minute` : late;
}
