// Opening the two microphones, and keeping watch on them.
import { mono, oneSignal, plainFault } from "./ears.js";
import { mean } from "./numbers.js";
import { setAudioSession } from "./player.js";

// Each of these would treat the two ears differently, and most mix them down to one.
const RAW_EARS = { channelCount: 2, echoCancellation: false, noiseSuppression: false, autoGainControl: false };
const WATCHED_REPORTS = 20;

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

/** A function from each report's moments to what has been wrong for two seconds, if anything. It throws for one signal on both ears. */
export function earWatch() {
  /** @type {number[][]} */
  let recent = [];
  return (/** @type {number[]} */ moments) => {
    recent = [...recent, moments].slice(-WATCHED_REPORTS);
    const fault = recent.length === WATCHED_REPORTS && plainFault(moments.map((_, i) => mean(recent.map((one) => one[i]))));
    if (fault === "identical") throw oneSignal("The microphone", "are identical but for their gain");
    if (fault === "silent") return "The microphones are silent. Check that they are plugged in, and not muted.";
    return fault ? `The ${fault} ear is dead, so the directions are wrong. Check that microphone and its plug.` : "";
  };
}
