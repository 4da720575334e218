// What both tabs have: a status, a place for problems, and a choice of model.
import { readModel, shippedModel } from "./onnx-file.js";
import { find } from "./player.js";

/** @typedef {import("./onnx-file.js").Model} Model */

// The input has no `accept`, since iOS greys out every file for an ending that it does not know.
const CHOOSER = `<span></span><button hidden>Back to the shipped one</button>
  <label>Use your own .onnx file, from <code>regionsep export</code>: <input type="file"></label>`;

/** Calls `use` with each file that is chosen, even the same one again. @param {HTMLInputElement} input @param {(file: File) => unknown} use */
export function onChoice(input, use) {
  input.onchange = () => {
    const file = input.files?.[0];
    input.value = "";
    if (file) use(file);
  };
}

export class Panel {
  /** @type {Model | undefined} */ ownModel;
  /** A problem that holds whatever else is said. */ standing = "";

  /** @param {HTMLElement} root @param {string} shipped @param {boolean} isLive @param {(model?: Model) => unknown} onChange */
  constructor(root, shipped, isLive, onChange) {
    this.root = root;
    this.shipped = shipped;
    this.isLive = isLive;
    this.take = (/** @type {Model | undefined} */ model) => (this.show(model), this.say(""), onChange(model));
    this.chooser = Object.assign(find(root, ".model"), { innerHTML: CHOOSER });
    this.show(undefined);
    find(this.chooser, "button").onclick = () => this.take(undefined);
    onChoice(find(this.chooser, "input"), (file) => this.choose(file));
  }

  /** @param {Model | undefined} model */
  show(model) {
    this.ownModel = model;
    find(this.chooser, "span").textContent = `Model: ${model?.name ?? this.shipped}.`;
    find(this.chooser, "button").hidden = !model;
  }

  /** A file that will not do changes nothing. @param {File} file */
  async choose(file) {
    try {
      const model = await readModel(file);
      if (this.isLive && !model.facts.hop) throw new Error(`${file.name}: looks at whole clips, so it cannot run live. Export one made from streaming.`);
      this.take(model);
    } catch (error) {
      this.fail(error, find(this.root, ".status").textContent);
    }
  }

  async model() {
    return this.ownModel ?? shippedModel(this.shipped);
  }

  /** It comes into view, since on a phone a tap would otherwise seem to do nothing. @param {string} status @param {string[]} problems */
  say(status, problems = []) {
    find(this.root, ".status").textContent = status;
    find(this.root, ".problem").textContent = [this.standing, ...problems].filter(Boolean).join("\n");
    if (status || problems.length) find(this.root, ".messages").scrollIntoView({ block: "nearest" });
  }

  /** @param {unknown} error */
  fail(error, status = "") {
    this.say(status, [error instanceof Error ? error.message : String(error)]);
  }
}
