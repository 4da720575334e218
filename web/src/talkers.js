// From segments to named talkers, and from those to each piece's owners, as regionsep/diarization/talkers.py does it.
import { clamp, sortedBy, sumOver } from "./numbers.js";
import { FRAMES_PER_STEP, SLOTS } from "./segments.js";
import { findTracks } from "./tracks.js";

/** @typedef {import("./segments.js").Segment} Segment */

const [LONGEST_PAUSE_SECONDS, FADE_FRAMES] = [0.3, 3];
/** @type {(value: number, digits: number) => number} */
const rounded = (value, digits) => Number(value.toFixed(digits));

/** @param {Segment[]} own @param {number} seconds */
function turnsOf(own, seconds) {
  /** @type {number[][]} */
  const turns = [];
  for (const one of own) {
    const [[start, stop], before] = [[one.start, one.stop].map((time) => rounded(Math.min(time, seconds), 3)), turns.at(-1)];
    if (before && start - before[1] < LONGEST_PAUSE_SECONDS) before[1] = Math.max(before[1], stop);
    else turns.push([start, stop]);
  }
  return turns;
}

/** @param {import("./tracks.js").Tracks} tracks @param {Map<number, string>} names @param {number} count */
function* doubts({ heardCount, alike }, names, count) {
  if (!names.size) yield "has no speech, so all of it is in ambient. Check that it is the right recording.";
  if (heardCount) {
    const made = count === names.size ? "some share a track" : `there are ${names.size} track(s)`;
    yield `the sound suggests ${heardCount} talker(s) and not ${count}, so ${made}. Check the count, which includes the wearer and only those who speak.`;
  }
  if (alike?.every((talker) => names.has(talker))) {
    const both = alike.map((talker) => names.get(talker)).join(" and ");
    yield `${both} are hard to tell apart by voice and direction, so they may be mixed up, or be one person. Listen to both, and set the number of talkers.`;
  }
}

/** `slotStems` has a position in `stems` for each window, step and slot. @param {import("./segments.js").Window[]} windows @param {number} seconds @param {number} count */
export function talkersOf(windows, seconds, count) {
  const segments = windows.flatMap((one) => one.segments);
  const tracks = findTracks(segments, count);
  const spoken = sortedBy([...segments.keys()], (i) => segments[i].start - 1e-9 * segments[i].angleDeg).filter((i) => tracks.talkerOf[i] >= 0 && !tracks.echoes[i]);
  const order = [...new Set(spoken.map((i) => tracks.talkerOf[i]))];
  let [guests, first] = [0, 0];
  const names = new Map(order.map((talker) => [talker, talker === tracks.wearer ? "wearer" : `talker-${++guests}`]));
  const talkers = order.map((talker) => {
    const own = spoken.filter((i) => tracks.talkerOf[i] === talker).map((i) => segments[i]);
    const directions = sortedBy(own.map((one) => [rounded((one.start + one.stop) / 2, 2), rounded(one.angleDeg, 1)]), ([time]) => time);
    return { turns: turnsOf(own, seconds), directions, isWearer: talker === tracks.wearer };
  });
  const slotStems = windows.map((window) => {
    const stems = tracks.talkerOf.slice(first, (first += window.segments.length)).map((talker) => (talker < 0 ? order.length : order.indexOf(talker)));
    return window.slotSegments.map((slots) => slots.map((segment) => stems[segment] ?? order.length));
  });
  return { stems: [...names.values(), "ambient"], talkers, slotStems, doubts: [...doubts(tracks, names, count)] };
}

/** The stems that a piece holds, and their (stem, slot, frame) shares of the slots. @param {number[][]} slotStems @param {number} frames */
export function ownersOf(slotStems, frames) {
  const present = sortedBy([...new Set(slotStems.flat())], (stem) => stem);
  const owners = new Float32Array(present.length * SLOTS * frames).map((_, i) => {
    const [stem, slot, frame] = [present[Math.floor(i / (SLOTS * frames))], Math.floor(i / frames) % SLOTS, i % frames];
    const stepAt = (/** @type {number} */ offset) => Math.floor(clamp(frame + offset - (FADE_FRAMES >> 1), 0, frames - 1) / FRAMES_PER_STEP);
    return sumOver(FADE_FRAMES, (offset) => +(slotStems[stepAt(offset)][slot] === stem)) / FADE_FRAMES;
  });
  return { present, owners };
}
