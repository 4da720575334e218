// The talkers within one piece, as short segments of speech. regionsep/diarization/local.py explains it, under the same names.
import { argmax, clamp, dot, interpolate, mean, quantile, sortedBy, sum, sumOver, times } from "./numbers.js";
import { rowsOf } from "./rows.js";

/** @typedef {Record<"start" | "stop" | "seconds" | "angleDeg" | "confidence" | "levelDb" | "drynessDb", number> & {voice: number[]}} Segment */
/** @typedef {{segments: Segment[], slotSegments: number[][]}} Window For each step and slot, a position in `segments` or -1. */
/** @typedef {{steps: number[], cells: number[]}} Ridge */
/** @typedef {Record<"odds" | "dryness_db" | "slot_cells" | "slot_power" | "gain", Float32Array>} Detections */

export const [SLOTS, FRAMES_PER_STEP] = [16, 2];
const [SPEAKING, SURE, SHOULDER, LEAST_APART, SPREAD_CELLS] = [0.46, 0.6, 0.2, 1.4, 1];
const [LONGEST_GAP, LARGEST_JUMP, SHORTEST_RIDGE, LONGEST_SEGMENT] = [6, 2.5, 3, 24];
const [SHORTEST_PART, DRYNESS_STEP_DB, LEAD, TAIL] = [6, 2.5, 5, 18];
const [SLOT_SPREAD, LABEL_WEIGHT, FADE_WEIGHT] = [2.5, 0.5, 12];

/** @type {(values: number[]) => number} */
const last = (values) => values[values.length - 1];
/** @type {(map: Float32Array[], ridge: Ridge) => number[]} */
const along = (map, { steps, cells }) => steps.map((step, i) => map[step][Math.round(cells[i])]);

/** @param {Float32Array} odds */
function peaks(odds) {
  const at = (/** @type {number} */ cell) => odds[cell] ?? 0;
  /** @type {{cell: number, height: number}[]} */
  const found = [];
  for (const top of sortedBy([...odds.keys()].filter((cell) => at(cell) > SPEAKING), (cell) => -at(cell))) {
    const standsOut = found.every(
      ({ cell, height }) => Math.abs(top - cell) > LEAST_APART && at(top) > SHOULDER + height * Math.exp(-0.5 * ((top - cell) / SPREAD_CELLS) ** 2),
    );
    if (standsOut) found.push({ cell: top + (at(top + 1) - at(top - 1)) / (at(top - 1) + at(top) + at(top + 1)), height: at(top) });
  }
  return found.map(({ cell }) => cell);
}

/** @param {Float32Array[]} odds */
function ridges(odds) {
  /** @type {Ridge[]} */
  const all = [];
  odds.map(peaks).forEach((found, step) => {
    const [free, recent] = [new Set(found), all.filter((one) => step - last(one.steps) <= LONGEST_GAP)];
    const pairs = recent.flatMap((ridge) => found.map((cell) => ({ ridge, cell, jump: Math.abs(last(ridge.cells) - cell) })));
    for (const { ridge, cell, jump } of sortedBy(pairs, (pair) => pair.jump)) {
      if (jump > LARGEST_JUMP || last(ridge.steps) === step || !free.delete(cell)) continue;
      ridge.steps.push(step);
      ridge.cells.push(cell);
    }
    for (const cell of free) all.push({ steps: [step], cells: [cell] });
  });
  return all.filter((one) => one.steps.length >= SHORTEST_RIDGE && Math.max(...along(odds, one)) > SURE);
}

/** Cut where the dryness changes by a step, and then evenly. @param {Ridge} ridge @param {Float32Array[]} drynessDb @returns {Ridge[]} */
function parts(ridge, drynessDb) {
  const [dryness, count] = [along(drynessDb, ridge), ridge.steps.length];
  /** @type {(from: number, to: number) => Ridge} */
  const slice = (from, to) => ({ steps: ridge.steps.slice(from, to), cells: ridge.cells.slice(from, to) });
  const places = times(Math.max(count - 2 * SHORTEST_PART + 1, 0), (i) => i + SHORTEST_PART);
  const changes = places.map((place) => Math.abs(mean(dryness.slice(0, place)) - mean(dryness.slice(place))));
  const best = argmax(places.map((place, i) => changes[i] * Math.sqrt(place * (count - place))));
  if (changes[best] > DRYNESS_STEP_DB) return [slice(0, places[best]), slice(places[best], count)].flatMap((one) => parts(one, drynessDb));
  const pieces = Math.ceil(count / LONGEST_SEGMENT);
  return times(pieces, (i) => slice(Math.floor((count * i) / pieces), Math.floor((count * (i + 1)) / pieces)));
}

/** Each slot goes to whoever is speaking nearest to where its sound comes from. @param {Ridge[]} all @param {Float32Array[][]} slotCells */
function sharedSlots(all, slotCells) {
  const scores = all.map(({ steps, cells }) => {
    const closeness = slotCells.map(([row], step) => {
      const i = Math.max(steps.findLastIndex((one) => one <= step), 0);
      const cell = interpolate(cells, i + clamp((step - steps[i]) / ((steps[i + 1] ?? Infinity) - steps[i]), 0, 1));
      return row.map((_, other) => -Math.log1p(((other - cell) / SLOT_SPREAD) ** 2));
    });
    /** @type {(step: number, slot: number) => number} */
    const bySound = (step, slot) => dot(slotCells[step][slot], closeness[step]);
    return slotCells.map((_, step) => {
      const fade = Math.max((steps[0] - step) / LEAD, (step - last(steps)) / TAIL, 0);
      const near = times(5, (i) => clamp(step + i - 2, 0, slotCells.length - 1));
      return fade < 1 ? times(SLOTS, (slot) => mean(near.map((one) => bySound(one, slot))) + LABEL_WEIGHT * closeness[step][2 * slot] - FADE_WEIGHT * fade) : [];
    });
  });
  return slotCells.map((_, step) => times(SLOTS, (slot) => argmax([-1e8, ...scores.map((score) => score[step][slot] ?? -1e9)]) - 1));
}

/**
 * @param {Detections} found @param {import("./onnx-file.js").Facts} facts
 * @param {number[]} times The piece's start, and from when to when it is listened to, in seconds.
 * @param {(power: Float32Array, bands: number) => Promise<Float32Array>} voiceOf @returns {Promise<Window>}
 */
export async function localTalkers(found, { frames, step, sample_rate: rate, cells_deg: cellsDeg }, [zero, from, to], voiceOf) {
  const [stepCount, bands] = [found.odds.length / cellsDeg.length, found.slot_power.length / (frames * SLOTS)];
  const secondsAt = (/** @type {number} */ index) => zero + ((index - 0.25) * step) / rate;
  const odds = rowsOf(found.odds, stepCount).map((row, i) => (secondsAt(i + 1) > from && secondsAt(i) < to ? row : row.fill(0)));
  const drynessDb = rowsOf(found.dryness_db, stepCount);
  const all = ridges(odds).flatMap((ridge) => parts(ridge, drynessDb));
  const slotSegments = sharedSlots(all, rowsOf(found.slot_cells, stepCount).map((row) => rowsOf(row, SLOTS)));
  const segments = all.map(async (part, number) => {
    const first = FRAMES_PER_STEP * part.steps[0];
    const length = Math.min(FRAMES_PER_STEP * (last(part.steps) + 1), frames) - first;
    const power = new Float32Array(bands * length).map((_, i) => {
      const [band, frame] = [Math.floor(i / length), first + (i % length)];
      const owners = slotSegments[Math.floor(frame / FRAMES_PER_STEP)];
      return sumOver(SLOTS, (slot) => (owners[slot] === number ? found.slot_power[(band * frames + frame) * SLOTS + slot] : 0));
    });
    const byFrame = times(length, (frame) => sumOver(bands, (band) => power[band * length + frame]));
    const byStep = times(Math.ceil(length / FRAMES_PER_STEP), (i) => mean(byFrame.slice(FRAMES_PER_STEP * i, FRAMES_PER_STEP * (i + 1))));
    const [weights, start, stop] = [along(odds, part), Math.max(secondsAt(part.steps[0]), 0), secondsAt(last(part.steps) + 1)];
    return {
      start,
      stop,
      seconds: stop - start,
      angleDeg: interpolate(cellsDeg, mean(part.cells, weights)),
      confidence: sum(weights) / weights.length,
      levelDb: 10 * Math.log10(quantile(byStep, 0.75) * found.gain[0] ** 2 + 1e-60),
      drynessDb: mean(along(drynessDb, part), weights),
      voice: [...(await voiceOf(power, bands))],
    };
  });
  return { segments: await Promise.all(segments), slotSegments };
}
