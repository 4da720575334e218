import { readRecording, wavFile } from "./audio-file.js";
import { spansOf } from "./onnx-file.js";
import { Panel, fetchFile, onChoice } from "./panel.js";
import { Player, clock, find } from "./player.js";

/** @typedef {import("./file-worker.js").Part} Part */
/** @typedef {import("./onnx-file.js").Facts} Facts */

const RANGE_DB = 60;
/** @type {(blob: Blob) => Promise<Float32Array<ArrayBuffer>>} */
const floats = async (blob) => new Float32Array(await blob.arrayBuffer());
/** @type {(values: number[]) => number} */
const sum = (values) => values.reduce((total, value) => total + value, 0);

/**
 * @param {Facts} facts @param {Part[]} parts @param {number} rate @param {(blob: Blob) => string} address
 * @returns {import("./player.js").Source}
 */
function sourceOf(facts, parts, rate, address) {
  const { stems } = facts;
  const edges = Array.from({ length: parts.length + 1 }, (_, i) => sum(parts.slice(0, i).map((part) => part.frames)) / rate);
  const powers = stems.map((_, i) => parts.flatMap((part) => part.powers[i]));
  const loudest = Math.max(...powers.map((row) => Math.max(...row)), 1e-30);
  const pictures = parts.map((part) => part.pictures.map(address));
  return {
    stems,
    spans: spansOf(facts),
    edges,
    shares: powers.map((row) => sum(row) / (sum(powers.map(sum)) || 1)),
    levels: powers.map((row) => Uint8Array.from(row, (power) => 255 * Math.max(1 + (10 * Math.log10(power / loudest)) / RANGE_DB, 0))),
    view: (i) => ({ start: edges[i], seconds: edges[i + 1] - edges[i], pictures: pictures[i] }),
    sounds: async (i, audio) =>
      (await Promise.all(parts[i].sounds.map(floats))).map((samples) => {
        const buffer = audio.createBuffer(2, parts[i].frames, rate);
        for (const ear of [0, 1]) buffer.getChannelData(ear).forEach((_, n, row) => (row[n] = parts[i].gain * samples[2 * n + ear]));
        return buffer;
      }),
  };
}

/** @param {Part[]} parts @param {number[]} factors */
async function remixed(parts, factors) {
  const blobs = [];
  for (const part of parts) {
    const mix = new Float32Array(2 * part.frames);
    for (const [i, sound] of part.sounds.entries()) (await floats(sound)).forEach((sample, n) => (mix[n] += factors[i] * sample));
    blobs.push(new Blob([mix]));
  }
  return blobs;
}

/** @param {HTMLElement} root */
export function startFileTab(root) {
  /** @type {{worker?: Worker} | undefined} */ let job;
  /** @type {Player | undefined} */ let player;
  /** @type {(() => Promise<File>) | undefined} */ let latest;
  /** @type {string[]} */ const addresses = [];
  const panel = new Panel(root, "general", false, () => latest && separate(latest));
  const address = (/** @type {Blob} */ blob) => addresses[addresses.push(URL.createObjectURL(blob)) - 1];
  /** @type {(name: string, href: string) => HTMLAnchorElement} */
  const link = (name, href) => Object.assign(document.createElement("a"), { href, download: name, textContent: name });

  function stop() {
    job?.worker?.terminate();
    job = undefined;
    find(root, "#working").hidden = true;
  }

  /** @param {string} name @param {Facts} facts @param {Part[]} parts @param {number} rate */
  function show(name, facts, parts, rate) {
    find(root, "#result").hidden = false;
    find(root, "h2").textContent = name;
    const shown = (player = new Player(find(root, ".player"), sourceOf(facts, parts, rate, address)));
    const remix = link("remix.wav", "#");
    remix.onclick = async (event) => {
      event.preventDefault();
      link(remix.download, address(wavFile(await remixed(parts, shown.factors()), rate))).click();
    };
    const links = facts.stems.map((stem, i) => link(`${stem}.wav`, address(wavFile(parts.map((part) => part.sounds[i]), rate))));
    find(root, "#downloads").replaceChildren("Download:", ...links, remix, "(as the sliders have it)");
    find(root, ".play").focus({ preventScroll: true });
  }

  /** @param {() => Promise<File>} getFile */
  async function separate(getFile) {
    stop();
    player?.pause();
    addresses.splice(0).forEach(URL.revokeObjectURL);
    const [own, started] = [(job = /** @type {{worker?: Worker}} */ ({})), performance.now()];
    const fail = (/** @type {unknown} */ error) => job === own && (stop(), panel.fail(error));
    [latest, player] = [getFile, undefined];
    find(root, "#result").hidden = true;
    find(root, "#working").hidden = false;
    find(root, "progress").removeAttribute("value");
    panel.say("Loading the recording and the model…");
    try {
      const file = await getFile();
      const [{ rate, ears }, model] = await Promise.all([readRecording(file), panel.model()]);
      if (job !== own) return;
      const seconds = ears[0].length / rate;
      /** @type {Part[]} */
      const parts = [];
      panel.say(`Separating ${file.name}…`);
      own.worker = new Worker("file-worker.js", { type: "module" });
      own.worker.onerror = () => fail("The page's worker did not start. Reload the page, or use a newer browser.");
      own.worker.onmessage = ({ data }) => {
        if (data.problem || job !== own) return void fail(data.problem);
        parts.push(data.part);
        find(root, "progress").value = data.share;
        if (data.share < 1) return;
        stop();
        show(file.name, model.facts, parts, rate);
        panel.say(`Separated ${clock(seconds)} of sound in ${((performance.now() - started) / 1000).toFixed(1)} s.`);
      };
      own.worker.postMessage({ name: file.name, rate, ears, model }, ears.map((ear) => ear.buffer));
    } catch (error) {
      fail(error);
    }
  }

  const open = (/** @type {File} */ file) => separate(async () => file);
  onChoice(find(root, "#recording"), open);
  for (const button of root.querySelectorAll("button")) {
    const { example } = button.dataset;
    if (example) button.onclick = () => separate(() => fetchFile(`examples/${example}`));
  }
  find(root, "#cancel").onclick = () => {
    stop();
    latest = undefined;
    panel.say("Cancelled.");
    find(root, "#recording").focus();
  };
  return { open, hush: () => player?.pause() };
}
