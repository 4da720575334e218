// A model of the table: seats, voices and the yaw of the head. regionsep/diarization/table.py explains it, under the same names.
import { argmax, clamp, dot, mean, sum, sumOver, times } from "./numbers.js";

/** @typedef {import("./segments.js").Segment} Segment */
/** @typedef {{posteriors: number[][], seatsDeg: number[], turnsPerSecond: number, wearer: number, score: number}} Fit By talker, then segment. With no wearer, that is -1. */

const YAWS_DEG = times(41, (i) => 3 * i - 60);
const [FARTHEST_DEG, LOOK_BACK, SAME_RUN_CHANCE, LONGEST_RUN_SECONDS] = [78, 8, 0.3, 4];
const [YAW_SPREAD_DEG, ANGLE_SPREAD_DEG, SIDE_SPREAD_DEG, PRIOR_TURNS, PRIOR_SECONDS] = [18, 3, 4, 0.3, 4];
const [VOICE_PRECISION, VOICE_HALF_SECONDS, VOICE_PRIOR, ANY_VOICE, TALKER_COST] = [30, 1, 0.3, 2, 7];
const [LEVEL_SPREAD_DB, DRYNESS_SPREAD_DB, CUE_WEIGHT] = [5, 3, 0.6];
const [STRAY_SHARE, STRAY_SECONDS, CONFIDENT] = [0.3, 0.25, 0.8];
const [CENTRING, GOES_ON, GOES_ON_SECONDS, GOES_ON_DEG] = [0.3, 0.85, 0.35, 15];
const [AHEAD_DEG, WEARER_LEAD_DB, WEARER_DRYNESS_DB] = [13, 9, 2];
const YAW_ODDS = YAWS_DEG.map((yaw) => Math.exp(-0.5 * (yaw / YAW_SPREAD_DEG) ** 2));
const YAW_PRIOR = YAW_ODDS.map((odds) => odds / sum(YAW_ODDS));

/** @type {(rows: number[][], weights: number[]) => number[]} */
export const weightedSum = (rows, weights) => rows[0].map((_, column) => sumOver(rows.length, (i) => weights[i] * rows[i][column]));
/** Student's t with five degrees of freedom is the cube of this. @param {number} error */
const tail = (error) => 1 / (1 + (error * error) / 5);

export class Table {
  /** @param {Segment[]} segments In the order of their middles. */
  constructor(segments) {
    const middles = segments.map((one) => (one.start + one.stop) / 2);
    this.anglesDeg = segments.map((one) => one.angleDeg);
    this.levelsDb = segments.map((one) => one.levelDb);
    this.drynessDb = segments.map((one) => one.drynessDb);
    this.seconds = segments.map((one) => one.seconds * Math.min(one.confidence / CONFIDENT, 1) ** 3);
    const weights = (this.weights = this.seconds.map((seconds) => seconds / (seconds + VOICE_HALF_SECONDS)));
    const [voiceSum, weight] = [weightedSum(segments.map((one) => one.voice), weights), sum(weights)];
    this.voices = segments.map(({ voice }) => voice.map((value, i) => value - (CENTRING * voiceSum[i]) / weight));
    this.gapsSeconds = middles.map((middle, i) => middle - middles[Math.max(i - 1, 0)] + 0.02);
    this.spreadsDeg = this.anglesDeg.map((angle, i) => (ANGLE_SPREAD_DEG + SIDE_SPREAD_DEG * (angle / FARTHEST_DEG) ** 2) * Math.sqrt(1 + 0.2 / this.seconds[i]));
    const [level, dryness] = [mean(this.levelsDb, weights), mean(this.drynessDb, weights)];
    this.traits = segments.map((one, i) => [
      ...this.voices[i].map((value) => Math.sqrt(VOICE_PRECISION) * value),
      ...[(one.levelDb - level) / LEVEL_SPREAD_DB, (one.drynessDb - dryness) / DRYNESS_SPREAD_DB].map((cue) => Math.sqrt(CUE_WEIGHT) * cue),
    ]);
    this.follows = segments.map((one, i) => {
      const first = Math.max(i - LOOK_BACK, 0);
      const chances = segments
        .slice(first, i)
        .map((other) => GOES_ON * Math.exp(-0.5 * (((one.start - other.stop) / GOES_ON_SECONDS) ** 2 + ((one.angleDeg - other.angleDeg) / GOES_ON_DEG) ** 2)));
      return { before: first + argmax(chances), chance: Math.max(...chances, 0) };
    });
    /** The segments in each one's run of speech. @type {number[][]} */
    this.runs = [];
    this.follows.forEach(({ before, chance }, i) => {
      const goesOn = chance > SAME_RUN_CHANCE && middles[i] - middles[this.runs[before][0]] < LONGEST_RUN_SECONDS;
      (this.runs[i] = goesOn ? this.runs[before] : []).push(i);
    });
    this.dotsInRun = this.runs.map((run, i) => run.map((other) => dot(this.traits[i], this.traits[other])));
    this.stray = this.seconds.map((seconds) => (STRAY_SHARE * Math.exp(-seconds / STRAY_SECONDS) + 1e-4) / (2 * FARTHEST_DEG));
  }

  /** How much each segment says of one talker. @param {number[]} posteriors */
  weighted(posteriors) {
    return posteriors.map((share, i) => share * this.weights[i] + 1e-12);
  }

  /** @param {number[][]} posteriors @param {number} turnsPerSecond @returns {Fit} */
  start(posteriors, turnsPerSecond) {
    return { posteriors, seatsDeg: posteriors.map((own) => mean(this.anglesDeg, this.weighted(own))), turnsPerSecond, wearer: -1, score: -Infinity };
  }

  /** One step of expectation-maximization. @param {Fit} fit @returns {Fit} */
  improved(fit, blur = 1, isHeld = false) {
    const wearer = this.#wearer(fit.posteriors);
    const expected = fit.seatsDeg.map((seat, k) => YAWS_DEG.map((yaw) => clamp(seat - (k === wearer ? 0 : yaw), -FARTHEST_DEG, FARTHEST_DEG)));
    const odds = isHeld ? fit.posteriors.map((own) => own.map((share) => share + 1e-6)) : this.#talkerOdds(fit.posteriors);
    /** Goes through the yaws for one talker and segment. @type {(k: number, i: number, use: (yaw: number, joint: number, error: number, spread: number) => void) => void} */
    const overYaws = (k, i, use) => {
      const spread = blur * this.spreadsDeg[i];
      for (let yaw = 0; yaw < YAWS_DEG.length; yaw++) {
        const error = (this.anglesDeg[i] - expected[k][yaw]) / spread;
        const near = tail(error);
        use(yaw, (odds[k][i] * 0.38 * near * near * near) / spread, error, spread);
      }
    };
    const emissions = this.stray.map((stray) => YAWS_DEG.map(() => stray));
    odds.forEach((_, k) => emissions.forEach((row, i) => overYaws(k, i, (yaw, joint) => (row[yaw] += joint))));
    const { yaws, likelihood, turns } = this.#smooth(emissions, fit.turnsPerSecond);
    const posteriors = odds.map((own) => own.map(() => 0));
    const seatsDeg = fit.seatsDeg.map((seat, k) => {
      let [pulls, pulled] = [1e-9, 0];
      emissions.forEach((row, i) =>
        overYaws(k, i, (yaw, joint, error, spread) => {
          const share = (joint * yaws[i][yaw]) / row[yaw];
          posteriors[k][i] += share;
          pulls += (share * tail(error)) / (spread * spread);
          pulled += (share * tail(error) * error) / spread;
        }),
      );
      return seat + pulled / pulls;
    });
    const turnsPerSecond = (turns + PRIOR_TURNS) / (sum(this.gapsSeconds) + PRIOR_SECONDS);
    return { posteriors: isHeld ? fit.posteriors : posteriors, seatsDeg, turnsPerSecond, wearer, score: likelihood - TALKER_COST * seatsDeg.length };
  }

  /** @param {number[][]} posteriors */
  #talkerOdds(posteriors) {
    const placed = this.weights.map((_, i) => sumOver(posteriors.length, (k) => posteriors[k][i]));
    return posteriors.map((own) => {
      const weights = own.map((share, i) => share * this.weights[i]);
      const [sums, weight, usual] = [weightedSum(this.traits, weights), sum(weights), (sum(own) + 1) / (sum(placed) + posteriors.length)];
      const [dots, length] = [this.traits.map((traits) => dot(traits, sums)), dot(sums, sums)];
      const ownDots = this.runs.map((run, i) => sumOver(run.length, (n) => this.dotsInRun[i][n] * weights[run[n]]));
      return this.runs.map((run, i) => {
        const count = weight - sum(run.map((j) => weights[j])) + VOICE_PRIOR;
        const others = length - sum(run.map((j) => weights[j] * (2 * dots[j] - ownDots[j])));
        const logRatio = (dots[i] - ownDots[i]) / count - (0.5 * others) / count ** 2 - ANY_VOICE * (1 - VOICE_PRIOR / count);
        const { before, chance } = this.follows[i];
        return (usual + chance * (own[before] - usual * placed[before])) * Math.exp(clamp(this.weights[i] * logRatio, -12, 12));
      });
    });
  }

  /** Forward-backward over the yaw. @param {number[][]} emissions @param {number} turnsPerSecond */
  #smooth(emissions, turnsPerSecond) {
    const jumps = this.gapsSeconds.map((gap) => -Math.expm1(-turnsPerSecond * gap));
    let [belief, backward, turns] = [YAW_PRIOR, YAW_PRIOR.map(() => 1), 0];
    const scales = emissions.map(() => 0);
    const yaws = emissions.map((row, i) => {
      const next = row.map((emission, yaw) => emission * ((1 - jumps[i]) * belief[yaw] + jumps[i] * YAW_PRIOR[yaw]));
      scales[i] = sum(next);
      return (belief = next.map((value) => value / scales[i]));
    });
    for (let i = emissions.length - 1; i >= 0; i--) {
      const later = backward.map((value, yaw) => (value * emissions[i][yaw]) / scales[i]);
      const fresh = jumps[i] * dot(YAW_PRIOR, later);
      yaws[i] = yaws[i].map((value, yaw) => value * backward[yaw]);
      backward = later.map((value) => (1 - jumps[i]) * value + fresh);
      turns += fresh;
    }
    return { yaws, likelihood: sum(scales.map(Math.log)), turns };
  }

  /** @param {number[][]} posteriors */
  #wearer(posteriors) {
    const weights = posteriors.map((own) => this.weighted(own));
    const [offDeg, levelsDb, drynessDb] = [this.anglesDeg.map(Math.abs), this.levelsDb, this.drynessDb].map((cue) => weights.map((own) => mean(cue, own)));
    const best = argmax(offDeg.map((off, k) => (off < AHEAD_DEG ? levelsDb[k] + drynessDb[k] : -Infinity)));
    if (offDeg.length < 2 || offDeg[best] >= AHEAD_DEG) return -1;
    const [louder, drier] = [levelsDb, drynessDb].map((cue) => cue[best] - mean(cue, weights.map((own, k) => (k === best ? 0 : sum(own)))));
    return louder + drier > WEARER_LEAD_DB && drier > WEARER_DRYNESS_DB ? best : -1;
  }
}
