// Correcting who spoke when: names, joins and single turns. For the report and for the web page alike.
import { find } from "./player.js";

/** @typedef {{name: string, turns: number[][]}[]} People */

const MOST_LETTERS = 100;
const KEPT_MILLISECONDS = 60_000;
const BAR = `<button class="undo">Undo</button>
  <span class="hint">Type a name to rename a talker. To move a turn, click it above, and then use its talker's menu.</span>`;

/** @type {(name: string) => string} */
const tidied = (name) => name.replace(/[\s\p{Cc}]+/gu, " ").trim().normalize();

/** @param {Blob} content @param {string} download */
export function save(content, download) {
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement("a"), { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEPT_MILLISECONDS);
}

/** As Audacity labels, which `--turns` reads. @param {People} people */
export function labelsOf(people) {
  const turns = people.flatMap(({ name, turns }) => turns.map(([start, end]) => ({ start, end, name })));
  return turns.sort((a, b) => a.start - b.start).map(({ start, end, name }) => `${start.toFixed(3)}\t${end.toFixed(3)}\t${name}\n`);
}

/** @param {People} people @param {number} from @param {number} to @param {number[][]} moved @returns {People} */
function given(people, from, to, moved) {
  const [left, joined] = [people[from].turns.filter((turn) => !moved.includes(turn)), /** @type {number[][]} */ ([])];
  for (const [start, end] of [...people[to].turns, ...moved].sort((a, b) => a[0] - b[0])) {
    const before = joined.at(-1);
    if (before && start <= before[1]) before[1] = Math.max(before[1], end);
    else joined.push([start, end]);
  }
  return people.with(from, { ...people[from], turns: left }).with(to, { ...people[to], turns: joined });
}

export class Editor {
  /** @type {People[]} */ history = [];
  /** @type {any} */ player;

  /** @param {(people: People) => Promise<boolean>} [render] Makes the sound follow new turns. @param {() => void} [onRenamed] */
  constructor(render, onRenamed) {
    this.render = render;
    this.onRenamed = onRenamed;
  }

  /** @returns {People} */
  people() {
    /** @type {import("./player.js").Source} */
    const { stems, talkers = [] } = this.player.source;
    return talkers.map(({ turns }, i) => ({ name: stems[i], turns }));
  }

  /** @param {import("./player.js").Player} player */
  attach(player) {
    this.player = player;
    if (!player.source.talkers?.length) return;
    find(player.root, ".stems").before(Object.assign(document.createElement("div"), { className: "bar editing", innerHTML: BAR }));
    find(player.root, ".undo").onclick = async () => {
      const before = this.history.at(-1);
      if (before && (await this.#apply(before))) this.history.pop();
      this.#show();
    };
    this.people().forEach((_, i) => {
      Object.assign(find(player.rows[i], "h3 span"), { hidden: true }).after(this.#nameField(i));
      find(player.rows[i], "h3").after(...(player.source.talkers?.[i].likelyNames ?? []).map((name) => this.#suggestion(i, name)));
      const menu = player.rows[i].firstElementChild?.appendChild(Object.assign(document.createElement("select"), { ariaLabel: `Correct track ${i + 1}` }));
      if (menu) menu.onchange = () => this.#give(i, menu);
    });
    this.#show();
  }

  /** A button that gives a track one of its likeliest names. @param {number} i @param {string} name */
  #suggestion(i, name) {
    const button = Object.assign(document.createElement("button"), { className: "likely", value: name, textContent: `${name}?` });
    button.onclick = () => this.#change(this.people().with(i, { ...this.people()[i], name }));
    return button;
  }

  /** A name counts as it is typed, so that nothing moves under the click that leaves the field. @param {number} i */
  #nameField(i) {
    const field = Object.assign(document.createElement("input"), { className: "name", maxLength: MOST_LETTERS, ariaLabel: `Name of track ${i + 1}` });
    let before = this.people();
    const namesake = () => this.player.source.stems.findIndex((/** @type {string} */ name, /** @type {number} */ j) => j !== i && name.toLowerCase() === tidied(field.value).toLowerCase());
    field.onfocus = () => (before = this.people());
    field.oninput = () => {
      field.setCustomValidity(namesake() < before.length ? "" : "That name is reserved for another stem. Choose another.");
      this.player.source.stems[i] = namesake() < 0 && tidied(field.value) ? tidied(field.value) : before[i].name;
      this.#show(field);
    };
    field.onchange = () => {
      const other = namesake();
      if (this.people()[i].name !== before[i].name) this.history.push(before);
      if (field.reportValidity() && other >= 0) this.#change(given(before, i, other, before[i].turns));
      before = this.people();
      field.setCustomValidity("");
      this.#show();
    };
    return field;
  }

  /** @param {number} from @param {HTMLSelectElement} menu */
  #give(from, menu) {
    const [people, now, [what, to]] = [this.people(), this.player.now(), menu.value.split(" ")];
    const moved = people[from].turns.filter(([start, end]) => what === "all" || (start <= now && now <= end));
    menu.value = "";
    if (moved.length) this.#change(given(people, from, Number(to), moved));
    else find(this.player.root, ".editing .hint").textContent = `${people[from].name} has no turn at the playhead. Click the turn above first.`;
  }

  /** @param {People} people */
  async #change(people) {
    const before = this.people();
    if (await this.#apply(people)) this.history.push(before);
    this.#show();
  }

  /** @param {People} people */
  async #apply(people) {
    const turnsOf = (/** @type {People} */ some) => JSON.stringify(some.map(({ turns }) => turns));
    if (this.render && turnsOf(people) !== turnsOf(this.people())) return this.render(people.filter(({ turns }) => turns.length));
    const { stems, talkers } = this.player.source;
    people.forEach(({ name, turns }, i) => ([stems[i], talkers[i].turns] = [name, turns]));
    return true;
  }

  /** @param {HTMLInputElement} [typedIn] */
  #show(typedIn) {
    const [{ root, rows }, people] = [this.player, this.people()];
    if (!people.length) return;
    people.forEach(({ name }, i) => {
      const options = (/** @type {string} */ what, /** @type {string} */ words) =>
        people.flatMap((other, j) => (i === j ? [] : [new Option(`${words} ${other.name}`, `${what} ${j}`)]));
      if (find(rows[i], ".name") !== typedIn) find(rows[i], ".name").value = name;
      for (const button of rows[i].querySelectorAll(".likely")) button.hidden = people.some((one) => one.name.toLowerCase() === button.value.toLowerCase());
      find(rows[i], "select").hidden = people.length < 2;
      find(rows[i], "select").replaceChildren(new Option("Correct…", ""), ...options("one", "Give this turn to"), ...options("all", "Join with"));
    });
    find(root, ".undo").disabled = !this.history.length;
    this.player.showNames();
    this.player.mix();
    this.onRenamed?.();
  }
}
