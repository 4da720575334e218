// The package's slow loop, which finds the locked person in the hops that the audio thread reports.
import { startSession } from "./engine.js";
import { shippedModel } from "./onnx-file.js";
import { python, taken } from "./python.js";
import { joined } from "./rows.js";

const VOICE_BANDS = 112;
const loading = Promise.all([python(), shippedModel("voice").then(startSession)]);
/** @type {any} */ let lock;

/** @param {{hops: Float32Array[], hopsPerStep: number, aim?: number[]}} job With `aim`, it starts on someone new. */
async function judge({ hops, hopsPerStep, aim }) {
  const [page, encode] = await loading;
  if (aim) lock = (lock?.destroy(), page.Lock(...aim));
  const voices = [];
  for (const data of taken(lock.hear_hops(joined(hops), hops.length, hopsPerStep))) {
    voices.push((await encode({ power: { data, dims: [1, VOICE_BANDS, data.length / VOICE_BANDS] } })).voice);
  }
  const [shares, angleDeg, isSure, isSpeaking] = taken(lock.verdict(voices));
  postMessage({ shares, angleDeg, isSure, isSpeaking });
  lock.learn();
}

onmessage = ({ data }) => judge(data).catch((error) => postMessage({ problem: error.message }));
