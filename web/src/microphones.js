// Opening the two microphones, and keeping watch on them.
import { mono } from "./audio-file.js";
import { mean } from "./numbers.js";
import { setAudioSession } from "./player.js";

// Each of these would treat the two ears differently, and most mix them down to one.
const RAW_EARS = { channelCount: 2, echoCancellation: false, noiseSuppression: false, autoGainControl: false };
const [WATCHED_REPORTS, SILENT_DB] = [20, -90];
// One signal leaves nothing beside it, or only a hiss that stays as it is while the signal comes and goes.
const [NOTHING_DB, HISS_BELOW_DB, STEADY_DB, SWING_DB] = [45, 15, 2, 8];
const DEAD_EAR_DB = 15;

export async function openMicrophones() {
  if (!navigator.mediaDevices) throw new Error("A browser gives the microphones only to secure pages. Open this one over https, or on localhost.");
  setAudioSession("play-and-record"); // Safari refuses them after the player has asked for "playback"
  const stream = await navigator.mediaDevices.getUserMedia({ audio: RAW_EARS }).catch((error) => {
    throw new Error(`The microphones did not open (${error.message || error.name}). Plug them in, allow this page to use them, and start again.`);
  });
  const [track] = stream.getAudioTracks();
  if (track.getSettings().channelCount !== 1) return stream;
  track.stop();
  throw mono(track.label || "The microphone");
}

/** @type {(power: number) => number} */
const decibels = (power) => 10 * Math.log10(Math.max(power, 1e-20));
/** @type {(levels: number[]) => number} */
const swing = (levels) => Math.max(...levels) - Math.min(...levels);

/** The levels of the one signal that explains most of both ears, and of what it leaves. @param {number[]} moments */
function signalAndRest([left, right, cross]) {
  const spread = Math.hypot((left - right) / 2, cross);
  return [spread, -spread].map((part) => decibels((left + right) / 2 + part));
}

/** A function from each report's moments to what is wrong, if anything. In a pause it cannot tell, and its last answer stands. */
export function earWatch() {
  let [recent, fault] = [/** @type {number[][]} */ ([]), ""];
  return (/** @type {number[]} */ moments) => {
    recent = [...recent, moments].slice(-WATCHED_REPORTS);
    if (recent.length < WATCHED_REPORTS) return fault;
    const whole = moments.map((_, i) => mean(recent.map((one) => one[i])));
    const [[signal, rest], gap] = [signalAndRest(whole), decibels(whole[0]) - decibels(whole[1])];
    if (signal < SILENT_DB) return ((fault = ""), "The microphones are silent. Check that they are plugged in, and not muted.");
    const [signals, rests] = [0, 1].map((part) => recent.map((one) => signalAndRest(one)[part]));
    const isHiss = signal - rest > HISS_BELOW_DB && swing(rests) < STEADY_DB && swing(signals) > SWING_DB;
    if (signal - rest < NOTHING_DB && !isHiss) return (fault = swing(rests) > SWING_DB ? "" : fault);
    if (Math.abs(gap) < DEAD_EAR_DB) return (fault = mono("The microphone").message);
    return (fault = `The ${gap < 0 ? "left" : "right"} ear is dead, so the directions are wrong. Check that microphone and its plug.`);
  };
}
