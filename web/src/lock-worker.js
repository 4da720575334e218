// The package's slow loop, which finds the locked person in the hops that the audio thread reports.
import { startSession } from "./engine.js";
import { shippedModel } from "./onnx-file.js";
import { python, taken } from "./python.js";
import { joined } from "./rows.js";
import { linkerInputs, voiceInputs } from "./tracking.js";

// The runtime starts one session at a time.
const sessions = async () => [await startSession(await shippedModel("voice")), await startSession(await shippedModel("linker"))];
const loading = Promise.all([python(), sessions()]);
/** @type {any} */ let lock;

/** @param {{hops: Float32Array[], hopsPerStep: number, aim?: number[]}} job With `aim`, it starts on someone new. */
async function judge({ hops, hopsPerStep, aim }) {
  const [page, [encode, link]] = await loading;
  if (aim) lock = (lock?.destroy(), page.Lock(...aim));
  const voices = [];
  for (const data of taken(lock.hear_hops(joined(hops), hops.length, hopsPerStep))) {
    voices.push((await encode(voiceInputs(data))).voice);
  }
  const outputs = await Promise.all(taken(lock.blocks(voices)).map(linkerInputs).map(link));
  const [shares, angleDeg, isSure, isSpeaking] = taken(lock.verdict(outputs));
  postMessage({ shares, angleDeg, isSure, isSpeaking });
}

onmessage = ({ data }) => judge(data).catch((error) => postMessage({ problem: error.message }));
