// A player for a set of stems, for the report and for the web page alike.
// All stems of a part start at the same instant of one audio clock, so they stay sample-aligned.
import { colourOf, headView, seatOf } from "./head.js";

/**
 * Sound of any length, in parts that are fetched as the playhead nears them.
 * @typedef {object} Source
 * @property {string[]} stems
 * @property {number[][][]} spans For each stem, the left and right edge in degrees of each range of directions that it holds.
 * @property {import("./head.js").Talker[]} [talkers] Where the first stems are talkers.
 * @property {string[] | null} [files] Addresses to play from, in place of `sounds`.
 * @property {number[]} shares Each stem's share of the energy.
 * @property {Uint8Array[]} levels Each stem's level over time, across the 60 dB below the loudest.
 * @property {number[]} edges In seconds: where each part takes over, and then the end.
 * @property {(part: number) => {start: number, seconds: number, pictures: string[]}} view
 * @property {(part: number, audio: AudioContext) => Promise<AudioBuffer[]>} sounds
 */
/** @typedef {{sources: Set<AudioBufferSourceNode>, zero?: number}} Run */

const LOOK_AHEAD_SECONDS = 4;
const SILENCED_OPACITY = 0.15;
const FRAME = `<div class="top"><div class="timeline"><div class="bar">
  <button class="play">Play</button><span class="clock"></span>
  <span class="hint">Who is active when. Click to jump. Listen on headphones.</span></div>
  <div class="activity" role="slider" tabindex="0" aria-label="Position"><canvas></canvas><div class="lanes"></div><i class="cursor"></i></div>
  </div></div><div class="stems"></div><p class="hint shown"></p>`;
const STEM = `<div class="mixer"><h3><span></span> <small></small></h3>
  <button class="solo" aria-pressed="false">Solo</button><button class="mute" aria-pressed="false">Mute</button>
  <input type="range" min="-40" max="12" value="0"><output>0 dB</output></div>
  <div class="spectrum"><img alt=""><i class="cursor"></i></div>`;

/** @type {AudioContext | undefined} */
let audio;
/** @type {Player | undefined} */
let playing;

/** @type {(root: ParentNode, selector: string) => any} */
export const find = (root, selector) => root.querySelector(selector);
/** @type {(seconds: number) => string} */
export const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
/** @type {(button: Element) => boolean} */
const isOn = (button) => button.getAttribute("aria-pressed") === "true";

/** Returns whether this browser has such a setting, as Safari does. @param {string} type */
export function setAudioSession(type) {
  const session = Reflect.get(navigator, "audioSession");
  if (session) session.type = type;
  return Boolean(session);
}

/** @param {string} name @param {number} index @param {number} share */
function stemRow(name, index, share) {
  const row = Object.assign(document.createElement("div"), { className: "stem", innerHTML: STEM });
  row.style.setProperty("--colour", colourOf(name, index));
  find(row, "small").textContent = `${Math.round(100 * share)}% of the sound`;
  return row;
}

export class Player {
  /** @type {Run | undefined} */ run;
  /** @type {GainNode[]} */ gains = [];
  /** @type {HTMLAudioElement[]} */ media = [];
  shown = { index: -1, start: 0, seconds: 1 };
  position = 0;
  frame = 0;
  /** @type {(() => void) | undefined} */ onMix;
  /** @type {((seconds: number) => void) | undefined} */ onTime;

  /** Fills `root`, which gets this as its `player`. @param {HTMLElement} root @param {Source} source */
  constructor(root, source) {
    this.root = Object.assign(root, { innerHTML: FRAME, player: this });
    this.source = source;
    this.seconds = source.edges[source.edges.length - 1];
    this.media = (source.files ?? []).map((src) => Object.assign(new Audio(src), { preload: "metadata" }));
    this.rows = source.stems.map((name, i) => stemRow(name, i, source.shares[i]));
    find(root, ".stems").append(...this.rows);
    this.showNames();
    find(root, ".activity").style.setProperty("--lanes", source.stems.length);
    this.listen();
    new ResizeObserver(() => this.drawActivity()).observe(find(root, "canvas"));
    this.draw();
  }

  showNames() {
    const { stems } = this.source;
    find(this.root, "svg")?.remove();
    find(this.root, ".top").insertAdjacentHTML("afterbegin", headView(this.source));
    find(this.root, ".lanes").replaceChildren(...stems.map((name) => Object.assign(document.createElement("span"), { textContent: name })));
    this.rows.forEach((row, i) => {
      find(row, "h3 span").textContent = stems[i];
      find(row, ".solo").ariaLabel = `Solo ${stems[i]}`;
      find(row, ".mute").ariaLabel = `Mute ${stems[i]}`;
      find(row, "[type=range]").ariaLabel = `Gain of ${stems[i]} in dB`;
      find(row, "img").alt = `Spectrogram of ${stems[i]}`;
    });
  }

  /** Each stem's slider and buttons, by its name. */
  settings() {
    const of = (/** @type {HTMLElement} */ row) => [find(row, "[type=range]").value, find(row, ".solo").ariaPressed, find(row, ".mute").ariaPressed];
    return new Map(this.rows.map((row, i) => [this.source.stems[i], of(row)]));
  }

  /** @param {Map<string, string[]>} settings */
  restore(settings) {
    this.rows.forEach((row, i) => {
      const own = settings.get(this.source.stems[i]);
      if (own) [find(row, "[type=range]").value, find(row, ".solo").ariaPressed, find(row, ".mute").ariaPressed] = own;
    });
    this.mix();
  }

  listen() {
    /** @type {(element: HTMLElement, seconds: (share: number) => number) => void} */
    const seekOnClick = (element, seconds) => {
      element.onclick = (event) => {
        const box = element.getBoundingClientRect();
        this.seek(seconds((event.clientX - box.left) / box.width));
      };
    };
    find(this.root, ".play").onclick = () => (this.run ? this.pause() : this.play());
    seekOnClick(find(this.root, ".activity"), (share) => share * this.seconds);
    find(this.root, ".activity").onkeydown = (/** @type {KeyboardEvent} */ event) => {
      const step = { ArrowLeft: -5, ArrowRight: 5, PageDown: -30, PageUp: 30, Home: -Infinity, End: Infinity }[event.key];
      if (!step) return;
      event.preventDefault();
      this.seek(this.now() + step);
    };
    for (const row of this.rows) {
      seekOnClick(find(row, ".spectrum"), (share) => this.shown.start + share * this.shown.seconds);
      find(row, "[type=range]").oninput = () => this.mix();
      for (const button of row.querySelectorAll("button")) {
        button.onclick = () => {
          const wasOn = isOn(button);
          // A stem is soloed or muted, and never both.
          row.querySelectorAll("button").forEach((one) => (one.ariaPressed = String(one === button && !wasOn)));
          this.mix();
        };
      }
    }
  }

  /** Each stem's factor, as its slider and buttons have it. */
  factors() {
    const soloing = this.rows.some((row) => isOn(find(row, ".solo")));
    return this.rows.map((row) => {
      const silent = isOn(find(row, ".mute")) || (soloing && !isOn(find(row, ".solo")));
      return silent ? 0 : 10 ** (find(row, "[type=range]").valueAsNumber / 20);
    });
  }

  mix() {
    this.factors().forEach((factor, i, all) => {
      // A media element cannot amplify, so raising one stem lowers the others.
      if (this.media[i]) this.media[i].volume = factor / Math.max(1, ...all);
      const decibels = find(this.rows[i], "[type=range]").valueAsNumber;
      const marks = this.root.querySelectorAll(`[data-stem="${i}"], [data-talker="${i}"], .lanes :nth-child(${i + 1})`);
      for (const element of [this.rows[i], ...marks]) element.classList.toggle("silent", !factor);
      find(this.rows[i], "output").value = `${decibels > 0 ? "+" : ""}${decibels} dB`;
      this.gains[i]?.gain.setTargetAtTime(factor, this.gains[i].context.currentTime, 0.01);
    });
    this.onMix?.();
    this.drawActivity();
    this.draw();
  }

  now() {
    if (this.run && this.media.length) return this.media[0].currentTime;
    const zero = this.run?.zero;
    return audio && zero !== undefined ? Math.max(audio.currentTime - zero, this.position) : this.position;
  }

  /** @param {number} seconds */
  partAt(seconds) {
    return this.source.edges.slice(1, -1).filter((edge) => edge <= seconds).length;
  }

  async play() {
    playing?.pause();
    playing = this;
    if (this.position >= this.seconds) this.position = 0;
    if (this.media.length) return this.playFiles();
    // An iPhone's silent switch mutes Web Audio, unless the page says that it plays media.
    if (!setAudioSession("playback") && /iPhone|iPad/.test(navigator.userAgent)) find(this.root, ".bar .hint").textContent = "No sound? Turn off silent mode.";
    const context = (audio ??= new AudioContext());
    context.resume();
    if (!this.output) {
      const output = (this.output = new DynamicsCompressorNode(context, { threshold: -2, knee: 0, ratio: 20 }));
      output.connect(context.destination);
      this.gains = this.rows.map(() => new GainNode(context, { gain: 0 }));
      this.gains.forEach((gain) => gain.connect(output));
      this.mix();
    }
    const run = (this.run = { sources: new Set() });
    const { edges } = this.source;
    this.draw();
    try {
      for (let i = this.partAt(this.position); i + 1 < edges.length && this.run === run; i++) {
        await this.schedule(i, run, context);
        const early = i + 2 < edges.length ? LOOK_AHEAD_SECONDS : 0;
        while (this.run === run && this.now() < edges[i + 1] - early) {
          await new Promise((resolve) => setTimeout(resolve, 100));
        }
      }
    } catch {
      find(this.root, ".bar .hint").textContent = "This browser cannot decode the sound. Use another, or play the WAV files.";
    }
    if (this.run === run) this.pause();
  }

  /** A page on disk may play the files beside it, but not read them, so Web Audio cannot have them. */
  async playFiles() {
    const run = (this.run = { sources: new Set() });
    const seek = (/** @type {HTMLAudioElement} */ one) =>
      new Promise((resolve, reject) => Object.assign(one, { onseeked: resolve, onerror: reject, currentTime: this.position || 1e-3 }).error && reject(one.error));
    this.media[0].onended = () => this.pause();
    try {
      await Promise.all(this.media.map(seek));
      if (this.run === run) await Promise.all(this.media.map((one) => one.play()));
    } catch {
      if (this.run !== run) return;
      find(this.root, ".bar .hint").textContent = "The tracks cannot be played. Keep them beside this page, under their names.";
      this.pause();
    }
    this.draw();
  }

  /** @param {number} index @param {Run} run @param {AudioContext} context */
  async schedule(index, run, context) {
    const buffers = await this.source.sounds(index, context);
    if (this.run !== run) return;
    const zero = (run.zero ??= context.currentTime + 0.05 - this.position);
    const from = Math.max(this.source.edges[index], this.position);
    const { start } = this.source.view(index);
    buffers.forEach((buffer, i) => {
      const source = new AudioBufferSourceNode(context, { buffer });
      source.connect(this.gains[i]);
      source.onended = () => run.sources.delete(source);
      source.start(zero + from, from - start, this.source.edges[index + 1] - from);
      run.sources.add(source);
    });
  }

  pause() {
    this.position = Math.min(this.now(), this.seconds);
    this.run?.sources.forEach((source) => source.stop());
    this.media.forEach((one) => one.pause());
    this.run = undefined;
    this.draw();
  }

  /** @param {number} seconds */
  seek(seconds) {
    const wasPlaying = this.run;
    this.pause();
    this.position = Math.min(Math.max(seconds, 0), this.seconds);
    if (wasPlaying) this.play();
    this.draw();
  }

  draw() {
    const now = Math.min(this.now(), this.seconds);
    const index = this.partAt(now);
    if (this.shown.index !== index) {
      const { start, seconds, pictures } = this.source.view(index);
      this.shown = { index, start, seconds };
      this.rows.forEach((row, i) => (find(row, "img").src = pictures[i]));
      find(this.root, ".shown").textContent = `Spectrograms from ${clock(start)} to ${clock(start + seconds)}, up to 8 kHz`;
    }
    find(this.root, ".play").textContent = this.run ? "Pause" : "Play";
    find(this.root, ".clock").textContent = `${clock(now)} / ${clock(this.seconds)}`;
    find(this.root, ".activity").ariaValueNow = Math.round((100 * now) / this.seconds);
    find(this.root, ".activity .cursor").style.left = `${(100 * now) / this.seconds}%`;
    this.source.levels.forEach((levels, i) => {
      find(this.rows[i], ".cursor").style.left = `${(100 * (now - this.shown.start)) / this.shown.seconds}%`;
      const level = levels[Math.round((now / this.seconds) * (levels.length - 1))] / 255;
      find(this.root, `[data-stem="${i}"]`)?.style.setProperty("opacity", 0.15 + 0.8 * level ** 3);
    });
    this.source.talkers?.forEach((talker, i) => {
      find(this.root, `[data-talker="${i}"]`).style.translate = seatOf(talker, now).map((x) => `${x}px`).join(" ");
    });
    this.onTime?.(now);
    cancelAnimationFrame(this.frame);
    if (this.run) this.frame = requestAnimationFrame(() => this.draw());
  }

  drawActivity() {
    /** @type {[HTMLCanvasElement, number[]]} */
    const [canvas, factors] = [find(this.root, "canvas"), this.factors()];
    const width = (canvas.width = canvas.clientWidth * devicePixelRatio);
    const lane = (canvas.height = canvas.clientHeight * devicePixelRatio) / this.rows.length;
    const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.source.levels.forEach((levels, i) => {
      pen.fillStyle = colourOf(this.source.stems[i], i);
      pen.globalAlpha = factors[i] ? 0.25 : 0.25 * SILENCED_OPACITY;
      for (const [start, end] of this.source.talkers?.[i]?.turns ?? []) {
        pen.fillRect((start / this.seconds) * width, (i + 0.04) * lane, Math.max(((end - start) / this.seconds) * width, 1), 0.92 * lane);
      }
      pen.globalAlpha *= 4;
      for (let x = 0; x < width; x++) {
        const first = Math.floor((x / width) * levels.length);
        const span = levels.subarray(first, Math.max(first + 1, Math.floor(((x + 1) / width) * levels.length)));
        const height = (0.9 * lane * span.reduce((sum, level) => sum + (level / 255) ** 3, 0)) / span.length;
        pen.fillRect(x, (i + 0.5) * lane - height / 2, 1, height);
      }
    });
  }
}
