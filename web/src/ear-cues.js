// What the spectra of two channels say of them as ears. regionsep/dsp/ears.py explains each test, under the same names.
import { crossSpectra } from "./fft.js";
import { binsIn } from "./lag.js";
import { dot, mean, quantile, rms, sum, sumOver, times } from "./numbers.js";

/** @typedef {import("./fft.js").CrossSpectrum} Frame */

const SIZE = 1024;
const [BASS, HARMONICS, SPEECH, RUMBLE, TREBLE] = [[90, 300], [90, 600], [200, 4000], [15, 300], [1000, 8000]].map((hertz) => binsIn(hertz, SIZE));
const OCTAVES = [60, 125, 250, 500, 1000, 2000].map((low) => binsIn([low, 2 * low], SIZE));
const PHASE_BANDS = [[1000, 2500], [2500, 6000]].map((hertz) => binsIn(hertz, SIZE));
const [RUMBLE_TREBLE, INVERTED, OUT_OF_PHASE] = [0.03, -0.25, 0.33];
const [CHANCE_COHERENCE, STEADY_DB, HISS_GAP_DB] = [0.25, 3.5, 15];
const [MONO_COHERENCE, MONO_MISFIT_NEPERS, ALIKE] = [0.95, 0.015, 0.3];
const [MOVED_DB, FEW_BINS, FLAT] = [3, 0.04, 0.45];

const SIDES = /** @type {const} */ (["left", "right"]);
/** @type {(frame: Frame, bin: number) => number} */
const total = (frame, bin) => frame.left[bin] + frame.right[bin];
/** @type {(frame: Frame, bin: number) => number} */
const size = (frame, bin) => Math.sqrt(frame.left[bin] * frame.right[bin]);
/** @type {(frame: Frame, bin: number) => number} */
const levelDb = (frame, bin) => 10 * Math.log10(frame.left[bin] / frame.right[bin]);
/** Less the mean of each column, and then of each row. @param {number[][]} rows */
function centred(rows) {
  const columns = rows[0].map((_, i) => mean(rows.map((row) => row[i])));
  const offsets = rows.map((row) => mean(row) - mean(columns));
  return rows.map((row, r) => row.map((value, i) => value - columns[i] - offsets[r]));
}

export class Cues {
  /** @param {import("./lag.js").Excerpt[]} excerpts */
  constructor(excerpts) {
    const frames = (this.frames = excerpts.flatMap(({ ears }) => crossSpectra(ears, SIZE)));
    const speech = this.energy(SPEECH) / (SPEECH.length * frames.length);
    this.floors = times(SIZE / 2, (bin) => quantile(frames.map((frame) => total(frame, bin)), 0.5) + 1e-4 * speech);
  }

  /** @param {number[]} band */
  energy(band) {
    return sum(this.frames.map((frame) => sum(band.map((bin) => total(frame, bin)))));
  }

  /** A mean in which loud bins count most. @param {number[]} band @param {(frame: Frame, bin: number) => number} value */
  mean(band, value) {
    let [weighted, weights] = [0, 0];
    for (const frame of this.frames) {
      for (const bin of band) {
        const weight = total(frame, bin) / (total(frame, bin) + this.floors[bin]);
        weighted += weight * value(frame, bin);
        weights += weight;
      }
    }
    return weighted / weights;
  }

  /** @param {number[]} band @param {"real" | "imag"} part */
  phase(band, part = "real") {
    return this.mean(band, (frame, bin) => frame[part][bin] / size(frame, bin));
  }

  isInverted() {
    return this.phase(BASS) < INVERTED;
  }

  hissingEar() {
    const decibels = SIDES.map((side) => this.frames.map((frame) => 10 * Math.log10(sum(SPEECH.map((bin) => frame[side][bin])))));
    const [lows, highs] = [0.1, 0.9].map((share) => decibels.map((ear) => quantile(ear, share)));
    const [quiet, swings] = [+(highs[1] < highs[0]), highs.map((high, ear) => high - lows[ear])];
    const isOvershadowed = Math.abs(highs[0] - highs[1]) > HISS_GAP_DB || swings[1 - quiet] > 3 * STEADY_DB;
    const shared = (/** @type {number} */ bin) => Math.hypot(this.phase([bin]), this.phase([bin], "imag"));
    return swings[quiet] < STEADY_DB && isOvershadowed && OCTAVES.every((band) => mean(band.map(shared)) < CHANCE_COHERENCE) ? SIDES[quiet] : undefined;
  }

  isRumble() {
    const octaves = centred(OCTAVES.slice(2).map((band) => this.frames.map((frame) => 10 * Math.log10(sum(band.map((bin) => total(frame, bin)))))));
    return this.energy(TREBLE) < RUMBLE_TREBLE * this.energy(RUMBLE) && octaves.every((row) => rms(row) < STEADY_DB);
  }

  isMono() {
    const parts = /** @type {const} */ ([...SIDES, "real", "imag"]);
    const [left, right, real, imag] = parts.map((part) => SPEECH.map((bin) => sumOver(this.frames.length, (i) => this.frames[i][part][bin])));
    const [sign, gains] = [Math.sign(sum(real)), right.map((power, i) => Math.log(Math.hypot(real[i], imag[i]) / power + 1e-300))];
    const usual = quantile(gains, 0.5);
    const misfits = gains.map((gain, i) => Math.hypot(gain - usual, Math.atan2(sign * imag[i], sign * real[i])));
    const coherences = left.map((power, i) => (real[i] ** 2 + imag[i] ** 2) / (power * right[i]));
    return quantile(coherences, 0.5) > MONO_COHERENCE && quantile(misfits, 0.75) < MONO_MISFIT_NEPERS;
  }

  isMidSide() {
    const likeness = (/** @type {number[]} */ band) => {
      const [first, second] = SIDES.map((side) => centred(band.map((bin) => this.frames.map((frame) => Math.log(frame[side][bin])))).flat());
      return dot(first, second) / Math.sqrt(dot(first, first) * dot(second, second));
    };
    const gapsDb = this.frames.map((frame) => quantile(BASS.map((bin) => levelDb(frame, bin)), 0.5));
    const isFaint = quantile(gapsDb, 0.2) > 3 && quantile(gapsDb, 0.5) > 6;
    return isFaint && Math.min(likeness(BASS), likeness(HARMONICS)) > ALIKE && Math.abs(this.phase(BASS)) < OUT_OF_PHASE;
  }

  isFlat() {
    const usualDb = times(SIZE / 2, (bin) => quantile(this.frames.map((frame) => levelDb(frame, bin)), 0.5));
    /** @type {(frame: Frame, bin: number) => number} */
    const moved = (frame, bin) => +(Math.abs(levelDb(frame, bin) - usualDb[bin]) > MOVED_DB);
    /** @type {(frame: Frame, bin: number) => number} */
    const flat = (frame, bin) => (moved(frame, bin) * (frame.real[bin] ** 2 - frame.imag[bin] ** 2)) / size(frame, bin) ** 2;
    return PHASE_BANDS.every((band) => this.mean(band, flat) / (this.mean(band, moved) + FEW_BINS) > FLAT);
  }
}
