import { startFileTab } from "./file-tab.js";
import { startLiveTab } from "./live-tab.js";
import { find } from "./player.js";

const tabs = /** @type {HTMLElement[]} */ ([...document.querySelectorAll("[role=tab]")]);
const panels = tabs.map((tab) => find(document, `#${tab.getAttribute("aria-controls")}`));
const [file, live] = [startFileTab(panels[0]), startLiveTab(panels[1])];

/** Whatever the other tab is playing stops. @param {number} chosen */
function show(chosen) {
  tabs.forEach((tab, i) => {
    tab.ariaSelected = String(i === chosen);
    panels[i].hidden = i !== chosen;
  });
  (chosen ? file : live).hush();
}

tabs.forEach((tab, i) => {
  tab.onclick = () => show(i);
  tab.onkeydown = (event) => {
    if (event.key !== "ArrowLeft" && event.key !== "ArrowRight") return;
    tabs[1 - i].focus();
    show(1 - i);
  };
});

// A file that missed the box would otherwise replace the page.
document.ondragover = (event) => {
  event.preventDefault();
  document.body.classList.add("dropping");
};
document.ondragleave = () => document.body.classList.remove("dropping");
document.ondrop = async (event) => {
  event.preventDefault();
  document.body.classList.remove("dropping");
  const dropped = [...(event.dataTransfer?.files ?? [])];
  const model = dropped.find(({ name }) => /\.onnx$/i.test(name));
  const recording = dropped.find(({ name }) => !/\.onnx$/i.test(name));
  const notes = dropped.filter((one) => one !== model && one !== recording).map(({ name }) => `${name}: was left out, since the page takes one file at a time. Drop it by itself.`);
  if (recording) show(0);
  const { panel } = panels[0].hidden ? live : file;
  if (model) await panel.choose(model);
  if (recording) file.open(recording, notes);
  else if (notes.length) panel.say("", notes);
};
