// Two channels get the refusals and the warnings that the commands give. A test holds the two to the same cases.
import { Cues } from "./ear-cues.js";
import { RATE, described, excerpts, findLag } from "./lag.js";

const [DEAD_EAR, IDENTICAL, SILENT_POWER] = [10 ** -4.5, 1e-5, 2 ** -30];
const FIX = "Regions will be wrong; use `regionsep separate --fix-ears`.";

/** @param {string} name */
export const mono = (name) => new Error(`${name}: is mono, so it has no directions. Record in stereo, with a microphone at each ear.`);
/** @type {(name: string, sign: string) => Error} */
export const oneSignal = (name, sign) =>
  new Error(`${name}: its two channels ${sign}, so it is mono and has no directions. Record or export in stereo, with a microphone at each ear.`);
/** @type {(name: string, side: string, sign: string) => Error} */
const dead = (name, side, sign) => new Error(`${name}: the ${side} ear is dead (${sign}). Check that microphone and its plug, and record again.`);

/** What the ears' powers and their mean product show. @param {number[]} moments */
export function plainFault([left, right, cross]) {
  if (Math.max(left, right) <= SILENT_POWER) return "silent";
  if (Math.min(left, right) < DEAD_EAR * Math.max(left, right)) return left < right ? "left" : "right";
  return 1 - cross ** 2 / (left * right) < IDENTICAL ? "identical" : undefined;
}

/**
 * Throws where the channels carry no direction, and else returns the warnings.
 * @param {string} name @param {number[]} moments Of the recording as it is. @param {Float32Array[]} ears At `RATE`.
 */
export function checkEars(name, moments, ears) {
  if (!moments.every(Number.isFinite)) throw new Error(`${name}: holds NaN or infinite samples. Export it again from its source.`);
  const fault = plainFault(moments);
  if (fault === "silent") return [`${name}: is silent throughout. Check that it is the right recording.`];
  if (fault) throw fault === "identical" ? oneSignal(name, "are identical but for their gain") : dead(name, fault, "silent throughout");
  const heard = ears[0].length < RATE ? [] : excerpts(ears);
  if (!heard.length) return [];
  let cues = new Cues(heard);
  const lag = cues.isMidSide() ? undefined : findLag(ears, heard);
  if (lag) cues = new Cues(excerpts(ears, lag));
  const [side, lines] = [cues.hissingEar(), lag ? [`${name}: ${described(lag)}, as from two recorders. ${FIX}`] : []];
  if (side) throw dead(name, side, "it holds only hiss or hum");
  if (cues.isRumble()) return lines;
  if (cues.isMono()) throw oneSignal(name, "hold one signal");
  if (cues.isMidSide()) return [...lines, `${name}: its channels look like mid and side, not left and right. ${FIX}`];
  if (cues.isInverted()) lines.push(`${name}: one ear is inverted, as by a microphone wired backwards. ${FIX}`);
  if (cues.isFlat()) {
    lines.push(
      `${name}: the phase between its ears is gone, as a low-rate joint-stereo codec or a mixing desk leaves it, so regions will be wrong. ` +
        "Use the original recording, or export it at 128 kbit/s or more.",
    );
  }
  return lines;
}
