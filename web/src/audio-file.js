// Recordings in, through the browser's own decoders, and WAV files out.
import { clock } from "./player.js";

const MOST_MINUTES = 15;
const MOST_BYTES = 1 << 30;
const SLACK_SECONDS = 0.01;
const [LOWEST_RATE, USUAL_RATE] = [8000, 48000];

/** @param {string} name */
export const mono = (name) => new Error(`${name}: is mono, so it has no directions. Record in stereo, with a microphone at each ear.`);

/**
 * A decoder resamples without saying from what, and passes over a missing end. WAV and FLAC state both rate and length.
 * @param {ArrayBuffer} content
 */
function headerOf(content) {
  const view = new DataView(content);
  /** @type {(at: number) => string} */
  const tag = (at) => new TextDecoder().decode(content.slice(at, at + 4));
  let [rate, bytesPerSecond, seconds] = [0, 0, 0];
  if (tag(0) === "fLaC" && view.byteLength > 26) seconds = view.getUint32(22) / (rate = view.getUint32(18) >>> 12);
  for (let at = 12; tag(8) === "WAVE" && at + 20 < view.byteLength; at += 8 + 2 * Math.ceil(view.getUint32(at + 4, true) / 2)) {
    if (tag(at) === "fmt ") [rate, bytesPerSecond] = [view.getUint32(at + 12, true), view.getUint32(at + 16, true)];
    // A program that writes to a pipe cannot know the size, and puts a huge one.
    if (tag(at) === "data" && view.getUint32(at + 4, true) <= MOST_BYTES) seconds = view.getUint32(at + 4, true) / bytesPerSecond;
  }
  return { rate: rate >= LOWEST_RATE && rate < USUAL_RATE ? rate : USUAL_RATE, seconds, isWav: bytesPerSecond > 0 };
}

/** From the header, since decoding hours of sound would end the page. Zero seconds if it does not say. @param {File} file */
async function stated(file) {
  const audio = Object.assign(document.createElement("video"), { preload: "metadata", src: URL.createObjectURL(file) });
  await new Promise((resolve) => {
    audio.onloadedmetadata = audio.onerror = resolve;
    setTimeout(resolve, 5000); // an iPhone loads nothing until it is played
  });
  URL.revokeObjectURL(audio.src);
  return { seconds: Number.isFinite(audio.duration) ? audio.duration : 0, hasPicture: audio.videoWidth > 0 };
}

/** @param {File} file */
export async function readRecording(file) {
  const elsewhere = "Cut it, or use `regionsep separate`, which takes any length.";
  /** @param {number} seconds */
  const checkLength = (seconds) => {
    if (seconds >= 60 * MOST_MINUTES + 1) throw new Error(`${file.name}: lasts ${clock(seconds)}, and this page takes up to ${MOST_MINUTES} minutes. ${elsewhere}`);
  };
  const bytesOf = (/** @type {Blob} */ part) =>
    part.arrayBuffer().catch(() => Promise.reject(new Error(`${file.name}: is a folder, or cannot be read. Choose one recording.`)));
  if (!file.size) throw (await bytesOf(file), new Error(`${file.name}: the file is empty. Copy or save it again.`));
  const { seconds: statedSeconds, hasPicture } = await stated(file);
  checkLength(statedSeconds);
  if (file.size > MOST_BYTES) throw new Error(`${file.name}: is over the 1 GB that this page takes. ${elsewhere}`);
  const content = await bytesOf(file);
  const { rate, seconds, isWav } = headerOf(content);
  const sound = await new OfflineAudioContext(2, 1, rate).decodeAudioData(content).catch(() => {
    if (isWav && seconds) throw new Error(`${file.name}: this browser cannot read that kind of WAV. Save it with 16 or 24 bits, or use \`regionsep separate\`.`);
    if (hasPicture) throw new Error(`${file.name}: is a video with no sound that this browser can read. Check that it has sound, or use \`regionsep separate\`.`);
    throw new Error(`${file.name}: not audio in a known format, or cut off before its index. Copy it again, or convert it to WAV.`);
  });
  checkLength(sound.duration);
  if (sound.numberOfChannels === 1) throw mono(file.name);
  if (sound.numberOfChannels > 2) {
    throw new Error(`${file.name}: has ${sound.numberOfChannels} channels. Export the two ears alone, or use \`regionsep separate --channels\`.`);
  }
  const cut = `${file.name}: is cut off or has gaps, and only ${sound.duration.toFixed(2)} s of its ${seconds.toFixed(2)} s could be read. Copy it again if you need the rest.`;
  const warnings = sound.duration < seconds - SLACK_SECONDS ? [cut] : [];
  return { name: file.name, rate: sound.sampleRate, ears: [0, 1].map((ear) => sound.getChannelData(ear).slice()), warnings };
}

/** @param {Blob[]} parts Interleaved stereo floats. @param {number} rate */
export function wavFile(parts, rate) {
  const size = parts.reduce((sum, part) => sum + part.size, 0);
  const words = (/** @type {number[]} */ ...values) => new Uint32Array(values);
  const floatStereo = 3 | (2 << 16);
  const frameOf32Bits = 8 | (32 << 16);
  const format = words(16, floatStereo, rate, 8 * rate, frameOf32Bits);
  return new Blob(["RIFF", words(36 + size), "WAVEfmt ", format, "data", words(size), ...parts], { type: "audio/wav" });
}
