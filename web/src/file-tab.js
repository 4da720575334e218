import { readRecording } from "./audio-file.js";
import { downloadLinks, floats } from "./downloads.js";
import { fetchFile } from "./fetching.js";
import { sum, times } from "./numbers.js";
import { shippedModel } from "./onnx-file.js";
import { Panel, onChoice } from "./panel.js";
import { Player, clock, find } from "./player.js";

/** @typedef {import("./file-worker.js").Part} Part */
/** @typedef {import("./separations.js").Stems} Stems */

const RANGE_DB = 60;
const NAME = /^(?!(con|prn|aux|nul|com\d|lpt\d|remix)$)[\p{L}\p{N}_][\p{L}\p{M}\p{N}_-]{0,59}$/iu;

/** @param {Stems} stems @param {Part[]} parts @param {number} rate @param {string[][]} pictures @returns {import("./player.js").Source} */
function sourceOf(stems, parts, rate, pictures) {
  const edges = times(parts.length + 1, (i) => sum(parts.slice(0, i).map((part) => part.frames)) / rate);
  const powers = stems.stems.map((_, i) => parts.flatMap((part) => part.powers[i]));
  const loudest = Math.max(...powers.map((row) => Math.max(...row)), 1e-30);
  return {
    ...stems,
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

/** Why a track cannot have this name, if it cannot. @param {string} name @param {string[]} others */
function objection(name, others) {
  if (!NAME.test(name)) return `"${name}" cannot name a track's file. Use up to 60 letters, digits, - and _.`;
  return others.some((other) => other.toLowerCase() === name.toLowerCase()) ? `The name ${name} is taken. Give each track its own.` : "";
}

/** @param {HTMLElement} root */
export function startFileTab(root) {
  /** @type {{worker?: Worker} | undefined} */ let job;
  /** @type {Player | undefined} */ let player;
  /** The recording that is showing or under way. @type {(() => Promise<File>) | undefined} */ let latest;
  /** @type {typeof latest} */ let shown;
  /** @type {string[][]} */ let pictures = [];
  const again = () => latest && separate(latest);
  const panel = new Panel(root, "general", false, () => (offerTalkers(), again()));
  const talkerCount = () => (find(root, "#by-talker").checked ? Number(find(root, "#count").value) : undefined);

  /** Tracking needs parts of the network that an exported file does not hand out. */
  function offerTalkers() {
    find(root, "#by-talker").disabled = Boolean(panel.ownModel);
    if (panel.ownModel) find(root, "#by-region").checked = true;
    find(root, "#shipped-only").hidden = !panel.ownModel;
    find(root, "#counting").hidden = talkerCount() === undefined;
  }

  function stop() {
    job?.worker?.terminate();
    [job, latest] = [undefined, shown];
    find(root, "#working").hidden = true;
  }

  /** @param {string} name @param {Stems} stems @param {Part[]} parts @param {number} rate */
  function show(name, stems, parts, rate) {
    player?.pause();
    pictures.flat().forEach(URL.revokeObjectURL);
    pictures = parts.map((part) => part.pictures.map(URL.createObjectURL));
    find(root, "#result").hidden = false;
    find(root, "h2").textContent = name;
    const source = sourceOf(stems, parts, rate, pictures);
    const result = { name, rate, parts, player: (player = new Player(find(root, ".player"), source)) };
    const note = (/** @type {string} */ line) => (find(root, "#note").textContent = line);
    const offer = () => (note(""), find(root, "#downloads").replaceChildren("Download:", ...downloadLinks(result, note), "(as the sliders have it)"));
    player.allowRenaming((wanted, others) => objection(wanted, others), offer);
    offer();
    find(root, ".play").focus({ preventScroll: true });
  }

  /** A result stays until the next one is ready. @param {() => Promise<File>} getFile @param {string[]} notes */
  async function separate(getFile, notes = []) {
    stop();
    const [own, started, count] = [(job = /** @type {{worker?: Worker}} */ ({})), performance.now(), talkerCount()];
    const fail = (/** @type {unknown} */ error) => job === own && (stop(), panel.fail(error));
    latest = getFile;
    find(root, "#working").hidden = false;
    find(root, "progress").removeAttribute("value");
    panel.say("Loading the recording and the model…", notes);
    try {
      const file = await getFile();
      const [{ rate, ears, warnings }, model] = await Promise.all([readRecording(file), count === undefined ? panel.model() : shippedModel("detect")]);
      if (job !== own) return;
      const seconds = ears[0].length / rate;
      /** @type {Part[]} */
      const parts = [];
      panel.say(`Separating ${file.name}…`, notes);
      own.worker = new Worker("file-worker.js", { type: "module" });
      own.worker.onerror = () => fail("The page's worker did not load. Check the connection and try again, or use a newer browser.");
      own.worker.onmessage = ({ data }) => {
        if (data.problem || job !== own) return void fail(data.problem);
        if (data.part) parts.push(data.part);
        if (!data.stems) return void (find(root, "progress").value = data.share);
        shown = getFile;
        stop();
        show(file.name, data.stems, parts, rate);
        const [lines, took] = [[...warnings, ...data.warnings], ((performance.now() - started) / 1000).toFixed(1)];
        panel.say(lines.length ? "Finished, with a warning." : `Separated ${clock(seconds)} of sound in ${took} s.`, [...notes, ...lines]);
        // Play comes into view, and then any warning, which matters more.
        find(root, ".play").scrollIntoView({ block: "center" });
        if (lines.length) find(root, ".problem").scrollIntoView({ block: "nearest" });
      };
      own.worker.postMessage({ name: file.name, rate, ears, model, count }, ears.map((ear) => ear.buffer));
    } catch (error) {
      fail(error);
    }
  }

  /** @type {(file: File, notes?: string[]) => unknown} */
  const open = (file, notes) => separate(async () => file, notes);
  onChoice(find(root, "#recording"), open);
  for (const button of root.querySelectorAll("button")) {
    const { example, by } = button.dataset;
    if (!example) continue;
    button.onclick = () => {
      find(root, `#by-${by}`).checked = true;
      find(root, "#count").value = 0;
      offerTalkers();
      separate(() => fetchFile(`examples/${example}`));
    };
  }
  find(root, "#count").append(...times(8, (i) => new Option(String(i + 1))));
  find(root, "#by").onchange = () => (offerTalkers(), again());
  find(root, "#cancel").onclick = () => {
    stop();
    panel.say("Cancelled.");
    find(root, "#recording").focus();
  };
  offerTalkers();
  return { open, panel, hush: () => player?.pause() };
}
