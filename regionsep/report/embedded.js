// Starts a player on each set of stems that player.py has embedded in the page.
import { Editor, labelsOf, save } from "./editor.js";
import { colourOf } from "./head.js";
import { Player, clock, find } from "./player.js";

/** @type {(base64: string) => Uint8Array<ArrayBuffer>} */
const bytes = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));

/** A click on a line plays it. @param {Player} player @param {{speaker: string, start: number, text: string}[]} lines */
function showTranscript(player, lines) {
  const list = Object.assign(document.createElement("div"), { className: "transcript" });
  const stems = lines.map(({ speaker }) => player.source.stems.indexOf(speaker));
  const buttons = lines.map(({ speaker, start }, i) => {
    const button = list.appendChild(Object.assign(document.createElement("button"), { dir: "auto" }));
    button.style.setProperty("--colour", colourOf(speaker, stems[i]));
    button.onclick = () => (player.seek(start), player.run || player.play());
    return button;
  });
  let current = -1;
  player.onTime = (seconds) => {
    const now = lines.findLastIndex(({ start }) => start <= seconds + 0.01);
    if (now === current) return;
    buttons[current]?.removeAttribute("aria-current");
    buttons[(current = now)]?.setAttribute("aria-current", "true");
    list.scrollTop = (buttons[now]?.offsetTop ?? 0) - list.clientHeight / 3;
  };
  find(player.root, ".timeline").append(list);
  return () => lines.forEach(({ speaker, start, text }, i) => (buttons[i].textContent = `${clock(start)} ${player.source.stems[stems[i]] ?? speaker}: ${text}`));
}

/** The sound is fixed here, so the edits go into a file for `--turns`. @param {Player} player @param {any} facts */
function allowCorrections(player, { lines, ambientTurns }) {
  const editor = new Editor(undefined, lines.length ? showTranscript(player, lines) : undefined);
  const button = Object.assign(document.createElement("button"), { textContent: "Save the turns" });
  editor.attach(player);
  button.onclick = () => save(new Blob(labelsOf([...editor.people(), { name: "ambient", turns: ambientTurns }])), "corrected-turns.txt");
  find(player.root, ".undo").after(button);
  find(player.root, ".editing .hint").append(" To hear the result, give the saved file to `regionsep separate` as --turns.");
}

for (const root of document.querySelectorAll("section")) {
  const facts = JSON.parse(find(root, ".facts").textContent);
  const parts = [...root.querySelectorAll("script[data-start]")];
  /** @type {(index: number) => {start: number, seconds: number, sounds: string[], pictures: string[]}} */
  const part = (index) => JSON.parse(parts[index].textContent);
  // Parts overlap, and hand over halfway, clear of the codec's first and last frames.
  const starts = parts.map((one, i) => (i ? Number(one.getAttribute("data-start")) + facts.overlap / 2 : 0));
  const player = new Player(root, {
    ...facts,
    levels: facts.levels.map(bytes),
    edges: [...starts, facts.seconds],
    view: (index) => {
      const { start, seconds, pictures } = part(index);
      return { start, seconds, pictures: pictures.map((one) => `data:image/jpeg;base64,${one}`) };
    },
    sounds: (index, audio) => Promise.all(part(index).sounds.map((one) => audio.decodeAudioData(bytes(one).buffer))),
  });
  if (facts.talkers?.length) allowCorrections(player, facts);
}
