// A player for a set of stems, for the report and for the web page alike.
// All stems of a part start at the same instant of one audio clock, so they stay sample-aligned.

/**
 * Sound of any length, in parts that are fetched as the playhead nears them.
 * @typedef {object} Source
 * @property {string[]} stems
 * @property {number[][][]} spans For each stem, the left and right edge in degrees of each range of directions that it holds.
 * @property {Talker[]} [talkers] Where the first stems are talkers.
 * @property {number[]} shares Each stem's share of the energy.
 * @property {Uint8Array[]} levels Each stem's level over time, across the 60 dB below the loudest.
 * @property {number[]} edges In seconds: where each part takes over, and then the end.
 * @property {(part: number) => {start: number, seconds: number, pictures: string[]}} view
 * @property {(part: number, audio: AudioContext) => Promise<AudioBuffer[]>} sounds
 */
/** @typedef {{turns: number[][], directions: number[][], isWearer: boolean}} Talker Starts and ends, and times with angles. */
/** @typedef {{sources: Set<AudioBufferSourceNode>, zero?: number}} Run */

const LOOK_AHEAD_SECONDS = 4;
// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#b8a900"];
const AMBIENT = "ambient"; // no other stem may have this name
const FRAME = `<div class="top"><div class="timeline"><div class="bar">
  <button class="play">Play</button><span class="clock"></span>
  <span class="hint">Who is active when. Click to jump. Listen on headphones.</span></div>
  <div class="activity" role="slider" tabindex="0" aria-label="Position"><canvas></canvas><div class="lanes"></div><i class="cursor"></i></div>
  </div></div><div class="stems"></div><p class="hint shown"></p>`;
const STEM = `<div class="mixer"><h3><span></span> <small></small></h3>
  <button class="solo" aria-pressed="false">Solo</button><button class="mute" aria-pressed="false">Mute</button>
  <input type="range" min="-40" max="12" value="0"><output>0 dB</output></div>
  <div class="spectrum"><img><i class="cursor"></i></div>`;

/** @type {AudioContext | undefined} */
let audio;
/** @type {Player | undefined} */
let playing;

/** @type {(root: ParentNode, selector: string) => any} */
export const find = (root, selector) => root.querySelector(selector);
/** @type {(stem: string, index: number) => string} */
export const colourOf = (stem, index) => (stem === AMBIENT ? "#8a8f98" : COLOURS[index % COLOURS.length]);
/** @type {(seconds: number) => string} */
export const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
/** @type {(button: Element) => boolean} */
const isOn = (button) => button.getAttribute("aria-pressed") === "true";

/** @type {(degrees: number, radius: number) => number[]} */
const point = (degrees, radius) => [Math.sin, Math.cos].map((of) => -radius * of((degrees * Math.PI) / 180));
/** @type {(from: number, to: number) => string} */
const wedge = (from, to) => `M${point(from, 84)}A84 84 0 0 1 ${point(to, 84)}L${point(to, 30)}A30 30 0 0 0 ${point(from, 30)}z`;
/** @type {(name: string) => string} */
const escaped = (name) => Object.assign(document.createElement("i"), { textContent: name }).innerHTML;

/** The listener from above, as SVG. @param {Source} source */
function headView({ stems, spans, talkers = [] }) {
  if (!spans.flat().length && !talkers.length) return "";
  const [shapes, labels] = [stems.map(() => ""), stems.map(() => "")];
  stems.forEach((name, i) => {
    // Two ears cannot tell front from back, so each region has its mirror image behind.
    const outline = spans[i].map(([from, to]) => wedge(from, to) + wedge(180 - to, 180 - from)).join("");
    if (outline) shapes[i] = `<path data-stem="${i}" fill="${colourOf(name, i)}" d="${outline}"/>`;
    if (name === AMBIENT) shapes[i] = `<circle data-stem="${i}" r="93" fill="none" stroke="${colourOf(name, i)}" stroke-width="9"/>`;
    if (talkers[i]) {
      const dot = `<circle data-stem="${i}" r="${talkers[i].isWearer ? 7 : 11}" fill="${colourOf(name, i)}"/>`;
      labels[i] = `<g class="talker" data-talker="${i}">${dot}<text y="${talkers[i].isWearer ? 58 : -17}">${escaped(name)}</text></g>`;
    }
    for (const [from, to] of spans[i]) {
      const middle = from === 90 ? 90 : to === -90 ? -90 : (from + to) / 2;
      const [x, y] = point(middle, 58);
      // A narrow region has room for its name only along the radius.
      const turn = from - to < 45 && Math.abs(middle) < 90 ? (middle > 0 ? 90 : -90) - middle : 0;
      labels[i] += `<text transform="translate(${x} ${y}) rotate(${turn})">${escaped(name)}</text>`;
    }
  });
  return `<svg viewBox="-100 -100 200 200" role="img" aria-label="The listener from above">${shapes.join("")}
    <g class="head"><path d="M-6-19L0-29L6-19z"/><ellipse cx="-19" rx="4" ry="7"/><ellipse cx="19" rx="4" ry="7"/>
    <ellipse rx="18" ry="21"/></g>${labels.join("")}</svg>`;
}

/** Where a talker was last heard, or else will first be. The wearer is at the mouth. @param {Talker} talker @param {number} seconds */
function seatOf({ directions, turns, isWearer }, seconds) {
  const since = turns.findLast(([start]) => start <= seconds)?.[0] ?? 0;
  const known = directions.findLast(([time]) => since <= time && time <= seconds) ?? directions.find(([time]) => time >= since);
  return isWearer ? point(0, 24) : point(known?.[1] ?? 0, 62);
}

/** @param {string} name @param {number} index @param {number} share */
function stemRow(name, index, share) {
  const row = Object.assign(document.createElement("div"), { className: "stem", innerHTML: STEM });
  row.style.setProperty("--colour", colourOf(name, index));
  find(row, "h3 span").textContent = name;
  find(row, "small").textContent = `${Math.round(100 * share)}% of the sound`;
  find(row, ".solo").ariaLabel = `Solo ${name}`;
  find(row, ".mute").ariaLabel = `Mute ${name}`;
  find(row, "input").ariaLabel = `Gain of ${name} in dB`;
  find(row, "img").alt = `Spectrogram of ${name}`;
  return row;
}

export class Player {
  /** @type {Run | undefined} */ run;
  /** @type {GainNode[]} */ gains = [];
  shown = { index: -1, start: 0, seconds: 1 };
  position = 0;
  frame = 0;

  /** Fills `root`, which gets this as its `player`. @param {HTMLElement} root @param {Source} source */
  constructor(root, source) {
    this.root = Object.assign(root, { innerHTML: FRAME, player: this });
    this.source = source;
    this.seconds = source.edges[source.edges.length - 1];
    this.rows = source.stems.map((name, i) => stemRow(name, i, source.shares[i]));
    find(root, ".top").insertAdjacentHTML("afterbegin", headView(source));
    find(root, ".stems").append(...this.rows);
    find(root, ".lanes").append(...source.stems.map((name) => Object.assign(document.createElement("span"), { textContent: name })));
    find(root, ".activity").style.setProperty("--lanes", source.stems.length);
    this.listen();
    /** @type {HTMLCanvasElement} */
    const canvas = find(root, "canvas");
    new ResizeObserver(() => this.drawActivity(canvas)).observe(canvas);
    this.draw();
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
      const step = { ArrowLeft: -5, ArrowRight: 5 }[event.key];
      if (step) this.seek(this.now() + step);
    };
    for (const row of this.rows) {
      seekOnClick(find(row, ".spectrum"), (share) => this.shown.start + share * this.shown.seconds);
      find(row, "input").oninput = () => this.mix();
      for (const button of row.querySelectorAll("button")) {
        button.onclick = () => {
          button.ariaPressed = String(!isOn(button));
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
      return silent ? 0 : 10 ** (find(row, "input").valueAsNumber / 20);
    });
  }

  mix() {
    this.factors().forEach((factor, i) => {
      const decibels = find(this.rows[i], "input").valueAsNumber;
      this.rows[i].classList.toggle("silent", !factor);
      find(this.rows[i], "output").value = `${decibels > 0 ? "+" : ""}${decibels} dB`;
      this.gains[i]?.gain.setTargetAtTime(factor, this.gains[i].context.currentTime, 0.01);
    });
  }

  now() {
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
    // An iPhone's silent switch mutes Web Audio, unless the page says that it plays media.
    const session = Reflect.get(navigator, "audioSession");
    if (session) session.type = "playback";
    else if (/iPhone|iPad/.test(navigator.userAgent)) find(this.root, ".bar .hint").textContent = "No sound? Turn off silent mode.";
    const context = (audio ??= new AudioContext());
    context.resume();
    if (!this.output) {
      const output = (this.output = new DynamicsCompressorNode(context, { threshold: -2, knee: 0, ratio: 20 }));
      output.connect(context.destination);
      this.gains = this.rows.map(() => new GainNode(context, { gain: 0 }));
      this.gains.forEach((gain) => gain.connect(output));
      this.mix();
    }
    if (this.position >= this.seconds) this.position = 0;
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
    cancelAnimationFrame(this.frame);
    if (this.run) this.frame = requestAnimationFrame(() => this.draw());
  }

  /** @param {HTMLCanvasElement} canvas */
  drawActivity(canvas) {
    const width = (canvas.width = canvas.clientWidth * devicePixelRatio);
    const lane = (canvas.height = canvas.clientHeight * devicePixelRatio) / this.rows.length;
    const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.source.levels.forEach((levels, i) => {
      pen.fillStyle = colourOf(this.source.stems[i], i);
      pen.globalAlpha = 0.25;
      for (const [start, end] of this.source.talkers?.[i]?.turns ?? []) {
        pen.fillRect((start / this.seconds) * width, (i + 0.04) * lane, Math.max(((end - start) / this.seconds) * width, 1), 0.92 * lane);
      }
      pen.globalAlpha = 1;
      for (let x = 0; x < width; x++) {
        const first = Math.floor((x / width) * levels.length);
        const span = levels.subarray(first, Math.max(first + 1, Math.floor(((x + 1) / width) * levels.length)));
        const height = (0.9 * lane * span.reduce((sum, level) => sum + (level / 255) ** 3, 0)) / span.length;
        pen.fillRect(x, (i + 0.5) * lane - height / 2, 1, height);
      }
    });
  }
}
