// An exported model's metadata, which onnxruntime-web does not hand out. docs/embed.md lists it.
import { fetchFile } from "./fetching.js";

/**
 * A live model has `hop`, `delay` and `state_size`, and any other has `piece` and `overlap`.
 * Only the page's own files for tracking have `frames`.
 * @typedef {Record<"format_version" | "sample_rate" | "hop" | "delay" | "state_size" | "piece" | "overlap" | "frames", number>} Sizes
 * @typedef {Sizes & {stems: string[], spans_deg?: Record<string, number[][]>, width_deg?: number}} Facts
 * @typedef {{name: string, bytes: Uint8Array, facts: Facts}} Model
 */

const FORMAT_VERSION = 3;
const METADATA_FIELD = 14;
const MOST_BYTES = 1 << 29;

/** The fields of a protobuf message that have a length. @param {Uint8Array} bytes @returns {Generator<[number, Uint8Array]>} */
function* fields(bytes) {
  let at = 0;
  const varint = () => {
    let value = 0;
    for (let weight = 1; ; weight *= 128) {
      value += (bytes[at] & 127) * weight;
      if (!(bytes[at++] & 128)) return value;
    }
  };
  while (at < bytes.length) {
    const [tag, value] = [varint(), varint()];
    if (tag % 8 === 2) yield [tag >> 3, bytes.subarray(at, (at += value))];
    else if (tag % 8) throw new Error("no such field in an ONNX file");
  }
}

/** Files from releases 0.1 and 0.2 give their regions by name alone. */
const EARLY_EDGES_DEG = new Map([
  ["left center right", [90, 45, -45, -90]],
  ["far_left left center right far_right", [90, 60, 20, -20, -60, -90]],
]);

/** The directions that each stem holds, as the player takes them. @param {Facts} facts @returns {number[][][]} */
export function spansOf({ stems, spans_deg: spans }) {
  if (spans) return stems.map((stem) => (Object.hasOwn(spans, stem) ? spans[stem].map((edges) => edges.map(Number)) : []));
  const edges = EARLY_EDGES_DEG.get(stems.filter((stem) => stem !== "ambient").join(" ")) ?? [];
  return stems.map((_, i) => (i + 1 < edges.length ? [edges.slice(i, i + 2)] : []));
}

/** Other tools add entries of their own, in plain text. @param {string} value */
function parsed(value) {
  try {
    return JSON.parse(value);
  } catch {
    return value;
  }
}

/** @type {Map<string, Model>} */
const shipped = new Map();

/** @param {string} name */
export async function shippedModel(name) {
  const model = shipped.get(name) ?? (await readModel(await fetchFile(`models/${name}.onnx`)));
  shipped.set(name, model);
  return model;
}

/** @param {File} file @returns {Promise<Model>} */
export async function readModel(file) {
  let bytes, facts;
  try {
    if (file.size > MOST_BYTES) throw new Error("too large");
    bytes = new Uint8Array(await file.arrayBuffer());
    const entries = [...fields(bytes)].filter(([number]) => number === METADATA_FIELD);
    const pairs = entries.map(([, entry]) => [...fields(entry)].map(([, text]) => new TextDecoder().decode(text)));
    facts = /** @type {Facts} */ (Object.fromEntries(pairs.map(([key, value]) => [key, parsed(value)])));
    facts.stems = facts.stems.map(String);
    if (!(facts.sample_rate > 0 && (facts.hop > 0 || facts.piece > 2 * facts.overlap))) throw new Error("no sizes");
  } catch {
    throw new Error(`${file.name}: is not a regionsep ONNX model. Make one with \`regionsep export\`.`);
  }
  if (facts.format_version > FORMAT_VERSION) throw new Error(`${file.name}: was exported by a later regionsep. Use that version's page.`);
  return { name: file.name, bytes, facts };
}
