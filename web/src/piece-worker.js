// Runs models on what it is sent, one job at a time. A model's bytes come with its first job.
import { startSession } from "./engine.js";

/** @type {Map<string, import("./engine.js").Run>} */
const sessions = new Map();

onmessage = async ({ data: { name, model, inputs } }) => {
  try {
    if (model) sessions.set(name, await startSession(model));
    postMessage({ outputs: inputs && (await sessions.get(name)?.(inputs)) });
  } catch (error) {
    postMessage({ problem: error instanceof Error ? error.message : String(error), isMemory: error instanceof RangeError });
  }
};
