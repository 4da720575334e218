// The recording tab. `wanted` is its one state: the controls show it, and a cancelled job sets it back to `shown`.
import { readRecording } from "./audio-file.js";
import { showDownloads } from "./downloads.js";
import { Editor } from "./editor.js";
import { fetchFile } from "./fetching.js";
import { sum, times } from "./numbers.js";
import { shippedModel } from "./onnx-file.js";
import { Panel, onChoice } from "./panel.js";
import { Player, clock, find } from "./player.js";

/** @typedef {import("./file-worker.js").Part} Part */
/** @typedef {import("./separations.js").Stems} Stems */
/** @typedef {import("./editor.js").People} People */
/** @typedef {{file?: () => Promise<File>, byTalker: boolean, count: number, model?: import("./onnx-file.js").Model, turns?: People}} State */

const [RANGE_DB, MOST_TALKERS] = [60, 12];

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
      (await Promise.all(parts[i].sounds.map((sound) => sound.arrayBuffer()))).map((bytes) => {
        const [buffer, samples] = [audio.createBuffer(2, parts[i].frames, rate), new Float32Array(bytes)];
        for (const ear of [0, 1]) buffer.getChannelData(ear).forEach((_, n, row) => (row[n] = parts[i].gain * samples[2 * n + ear]));
        return buffer;
      }),
  };
}

/** Each name that was typed goes to the new talker who shares the most time with its bearer. @param {People} before @param {Stems} found */
function carryNames(before, { stems, talkers = [] }) {
  /** @type {(first: number[][], second: number[][]) => number} */
  const shared = (first, second) => sum(first.flatMap(([a, b]) => second.map(([c, d]) => Math.max(Math.min(b, d) - Math.max(a, c), 0))));
  const named = before.filter(({ name }) => !/^(talker-\d+|wearer)$/.test(name));
  const pairs = named.flatMap(({ name, turns }) => talkers.map((one, i) => ({ name, i, seconds: shared(turns, one.turns) })));
  const taken = new Set();
  for (const { name, i, seconds } of pairs.sort((a, b) => b.seconds - a.seconds)) {
    if (seconds && !taken.has(name) && !taken.has(i)) taken.add((stems[i] = name)).add(i);
  }
}

/** @param {HTMLElement} root */
export function startFileTab(root) {
  /** @type {State} */ let wanted = { byTalker: false, count: 0 };
  /** @type {State | undefined} */ let shown;
  /** Ends the job that is under way, and says whether it gave a result. @type {((isDone: boolean) => void) | undefined} */ let job;
  /** After a job by talker, it still holds the recording and its first pass. @type {Worker | undefined} */ let worker;
  /** @type {import("./downloads.js").Result | undefined} */ let result;
  /** @type {string[][]} */ let pictures = [];
  /** What the user has made of this recording. */ let work = newWork();
  const panel = new Panel(root, "general", false, (model) => ask({ model }));

  function newWork() {
    const editor = new Editor((turns) => ask({ turns, count: 0 }), () => result && showDownloads(root, result));
    return { editor, sliders: new Map(), people: /** @type {People} */ ([]) };
  }

  function showState() {
    find(root, wanted.byTalker ? "#by-talker" : "#by-region").checked = true;
    find(root, "#by-talker").disabled = Boolean(wanted.model);
    find(root, "#shipped-only").hidden = !wanted.model;
    find(root, "#counting").hidden = !wanted.byTalker;
    find(root, "#count").value = wanted.count;
    find(root, "#working").hidden = !job;
    panel.show(wanted.model);
  }

  /** @param {boolean} isDone */
  function end(isDone) {
    if (job && !isDone) worker = void worker?.terminate();
    job?.(isDone);
    [job, wanted] = [undefined, shown ?? { ...wanted, file: undefined }];
    showState();
  }

  /** @param {string} name @param {Stems} stems @param {Part[]} parts @param {number} rate */
  function show(name, stems, parts, rate) {
    if (result && shown?.file === wanted.file) {
      for (const [stem, setting] of result.player.settings()) work.sliders.set(stem, setting);
      if (shown?.byTalker) work.people = work.editor.people();
      if (shown?.turns && !wanted.turns) work.editor.history.push(work.people); // Undo brings the corrections back
    } else work = newWork();
    if (!wanted.turns) carryNames(work.people, stems);
    const position = shown?.file === wanted.file ? (result?.player.now() ?? 0) : 0;
    result?.player.pause();
    pictures.flat().forEach(URL.revokeObjectURL);
    pictures = parts.map((part) => part.pictures.map(URL.createObjectURL));
    find(root, "#result").hidden = false;
    find(root, "h2").textContent = name;
    const player = new Player(find(root, ".player"), sourceOf(stems, parts, rate, pictures));
    [result, shown] = [{ name, rate, parts, player }, wanted];
    player.onMix = () => (find(root, "#note").textContent = "");
    player.restore(work.sliders);
    player.seek(position);
    work.editor.attach(player);
    showDownloads(root, result);
    find(root, ".play").focus({ preventScroll: true });
  }

  /** A result stays until the next one is ready. @param {Partial<State>} change @param {string[]} notes @returns {Promise<boolean>} */
  function ask(change, notes = []) {
    const next = { ...wanted, turns: undefined, ...change };
    next.byTalker &&= !next.model; // tracking needs parts of the network that an exported file does not hand out
    end(false);
    wanted = next;
    return new Promise((resolve) => {
      job = next.file && resolve;
      showState();
      if (next.file) run(next.file, notes).catch((error) => job === resolve && (end(false), panel.fail(error)));
    });
  }

  /** @param {() => Promise<File>} getFile @param {string[]} notes */
  async function run(getFile, notes) {
    const [own, started, { byTalker, count, turns }] = [job, performance.now(), wanted];
    const isHeld = worker && byTalker && shown?.byTalker && shown.file === getFile;
    if (!isHeld) worker = void worker?.terminate();
    find(root, "progress").removeAttribute("value");
    panel.say("Loading the recording and the model…", notes);
    const file = await getFile();
    const [recording, model] = await Promise.all([isHeld ? undefined : readRecording(file), byTalker ? shippedModel("detect") : panel.model()]);
    if (job !== own) return;
    panel.say(`Separating ${file.name}…`, notes);
    const [parts, used] = [/** @type {Part[]} */ ([]), (worker ??= new Worker("file-worker.js", { type: "module" }))];
    const { stems, rate, warnings } = await new Promise((resolve, reject) => {
      used.onerror = () => reject("The page's worker did not load. Check the connection and try again, or use a newer browser.");
      used.onmessage = ({ data }) => {
        if (data.part) parts.push(data.part);
        if (data.problem) reject(data.problem);
        else if (data.stems) resolve(data);
        else find(root, "progress").value = data.share;
      };
      used.postMessage({ recording, model, count: byTalker ? count : undefined, turns }, recording?.ears.map((ear) => ear.buffer) ?? []);
    });
    if (job !== own) return;
    if (!byTalker) worker = void used.terminate();
    show(file.name, stems, parts, rate);
    end(true);
    // Play comes into view, and then any warning, which matters more.
    const said = `Separated ${clock(sum(parts.map((part) => part.frames)) / rate)} of sound in ${((performance.now() - started) / 1000).toFixed(1)} s.`;
    panel.say(warnings.length ? "Finished, with a warning." : said, [...notes, ...warnings]);
    if (!warnings.length) find(root, ".play").scrollIntoView({ block: "center" });
  }

  /** @type {(file: File, notes?: string[]) => unknown} */
  const open = (file, notes) => ask({ file: async () => file }, notes);
  onChoice(find(root, "#recording"), open);
  for (const button of root.querySelectorAll("button")) {
    const { example, by } = button.dataset;
    if (example) button.onclick = () => ask({ file: () => fetchFile(`examples/${example}`), byTalker: by === "talker", count: 0 });
  }
  find(root, "#count").append(...times(MOST_TALKERS, (i) => new Option(String(i + 1))));
  find(root, "#by").onchange = () => ask({ byTalker: find(root, "#by-talker").checked, count: Number(find(root, "#count").value) });
  find(root, "#cancel").onclick = () => {
    end(false);
    panel.say("Cancelled.");
    find(root, "#recording").focus({ preventScroll: true });
  };
  showState();
  return { open, panel, hush: () => result?.player.pause() };
}
