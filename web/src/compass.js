// The live head diagram: where the voices are, and a focus that a click, a drag or the arrow keys move.
import { headView, point, region } from "./head.js";
import { clamp } from "./numbers.js";
import { find } from "./player.js";

const SLOTS_DEG = [80, 65, 55, 45, 35, 25, 15, 5].flatMap((angle) => [angle, -angle]).sort((a, b) => b - a);
const [STEP_DEG, DRIFT_DEG, FULL_ACTIVITY, DECAY] = [10, 20, 0.3, 0.7];

/** @type {(angle: number) => string} */
const inWords = (angle) => (angle ? `${Math.abs(angle)} degrees ${angle > 0 ? "left" : "right"}` : "straight ahead");

export class Compass {
  /** The angle that was last asked for, and where the focus has settled. */
  askedDeg = 0;
  foundDeg = 0;
  levels = SLOTS_DEG.map(() => 0);
  /** @type {number | undefined} */ widthDeg;

  /** @param {HTMLElement} root @param {(angleDeg: number) => void} onAim @param {() => void} onChoose */
  constructor(root, onAim, onChoose) {
    this.root = root;
    const aim = (this.aim = (/** @type {number} */ angle) => (onAim((this.askedDeg = this.foundDeg = Math.round(clamp(angle, -90, 90)))), this.#showAim()));
    const follow = (/** @type {PointerEvent} */ event) => {
      const { left, top, width, height } = root.getBoundingClientRect();
      // Two ears cannot tell front from back, so a point behind counts as its mirror image.
      aim((Math.atan2(left + width / 2 - event.clientX, Math.abs(top + height / 2 - event.clientY)) * 180) / Math.PI);
    };
    root.onpointerdown = (event) => (root.setPointerCapture(event.pointerId), follow(event));
    root.onpointerup = onChoose;
    root.onpointermove = (event) => root.hasPointerCapture(event.pointerId) && follow(event);
  }

  /** Steps add up from the angle that was asked for, so that two of them leave a talker. @param {KeyboardEvent} event */
  press(event) {
    const step = { ArrowLeft: STEP_DEG, ArrowRight: -STEP_DEG }[event.key];
    if (!step) return;
    event.preventDefault();
    this.aim(step + (Math.abs(this.foundDeg - this.askedDeg) < DRIFT_DEG ? this.askedDeg : this.foundDeg));
  }

  /** @param {import("./live-engines.js").View} view @param {boolean} follows Whether its first stem is a focus that moves. */
  show({ stems, spans, widthDeg }, follows) {
    this.widthDeg = follows ? widthDeg : undefined;
    const voices = SLOTS_DEG.map((angle) => `<circle class="voice" r="0" transform="translate(${point(angle, 76)})"/>`).join("");
    this.root.innerHTML = headView({ stems, spans: follows ? stems.map(() => []) : spans }, `${follows ? `<path class="focus"/><path class="aim"/>` : ""}${voices}`);
  }

  /** @param {number[]} activity Each slot's mean since the last call. @param {number} [focusDeg] */
  draw(activity, focusDeg = NaN) {
    this.levels = this.levels.map((level, slot) => Math.max(DECAY * level, activity[slot] ?? 0));
    this.root.querySelectorAll(".voice").forEach((dot, slot) => dot.setAttribute("r", String(9 * Math.min(this.levels[slot] / FULL_ACTIVITY, 1) ** 0.4)));
    if (!this.widthDeg || Number.isNaN(focusDeg)) return;
    const angle = Math.round((this.foundDeg = focusDeg));
    find(this.root, ".focus").setAttribute("d", region(Math.min(angle + this.widthDeg / 2, 90), Math.max(angle - this.widthDeg / 2, -90)));
    this.#showAim();
  }

  /** The focus stays on its talker for a step or two, so a line shows where it is aimed. */
  #showAim() {
    find(this.root, ".aim")?.setAttribute("d", `M${point(this.askedDeg, 30)}L${point(this.askedDeg, 98)}`);
    this.root.ariaValueNow = String(this.askedDeg);
    this.root.ariaValueText = `aimed ${inWords(this.askedDeg)}, listening ${inWords(Math.round(this.foundDeg))}`;
  }
}
