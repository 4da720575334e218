"use strict";
// All stems of a part start at the same instant of one audio clock, so they stay sample-aligned.

const LOOK_AHEAD_SECONDS = 4;
const players = [];
let audio = null;

const bytes = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
const isOn = (button) => button.getAttribute("aria-pressed") === "true";

class Player {
  constructor(root) {
    this.find = (selector) => root.querySelector(selector);
    this.root = root;
    this.facts = JSON.parse(this.find(".facts").textContent);
    this.levels = this.facts.levels.map(bytes);
    this.parts = [...root.querySelectorAll("script[data-start]")];
    // Parts overlap, and hand over halfway, clear of the codec's first and last frames.
    this.edges = this.parts.map((part, i) => (i ? Number(part.dataset.start) + this.facts.overlap / 2 : 0));
    this.edges.push(this.facts.seconds);
    this.stems = [...root.querySelectorAll(".stem")];
    this.position = 0;
    this.run = null;
    this.listen();
    new ResizeObserver(() => this.drawActivity()).observe(this.find("canvas"));
    this.draw();
  }

  listen() {
    const share = (event) => {
      const box = event.currentTarget.getBoundingClientRect();
      return (event.clientX - box.left) / box.width;
    };
    this.find(".play").onclick = () => (this.run ? this.pause() : this.play());
    this.find(".activity").onclick = (event) => this.seek(share(event) * this.facts.seconds);
    this.find(".activity").onkeydown = (event) => {
      const step = { ArrowLeft: -5, ArrowRight: 5 }[event.key];
      if (step) this.seek(this.now() + step);
    };
    for (const stem of this.stems) {
      stem.querySelector(".spectrum").onclick = (event) => this.seek(this.shown.start + share(event) * this.shown.seconds);
      stem.querySelector("input").oninput = () => this.mix();
      for (const button of stem.querySelectorAll("button")) {
        button.onclick = () => {
          button.setAttribute("aria-pressed", !isOn(button));
          this.mix();
        };
      }
    }
  }

  mix() {
    const soloing = this.stems.some((stem) => isOn(stem.querySelector(".solo")));
    this.stems.forEach((stem, i) => {
      const silent = isOn(stem.querySelector(".mute")) || (soloing && !isOn(stem.querySelector(".solo")));
      const decibels = Number(stem.querySelector("input").value);
      stem.classList.toggle("silent", silent);
      stem.querySelector("output").value = `${decibels > 0 ? "+" : ""}${decibels} dB`;
      this.gains?.[i].gain.setTargetAtTime(silent ? 0 : 10 ** (decibels / 20), audio.currentTime, 0.01);
    });
  }

  now() {
    return this.run?.zero === undefined ? this.position : Math.max(audio.currentTime - this.run.zero, this.position);
  }

  partAt(seconds) {
    return Math.min(this.edges.filter((edge) => edge <= seconds).length, this.parts.length) - 1;
  }

  async play() {
    players.forEach((player) => player.pause());
    // An iPhone's silent switch mutes Web Audio, unless the page says that it plays media.
    if (navigator.audioSession) navigator.audioSession.type = "playback";
    else if (/iPhone|iPad/.test(navigator.userAgent)) this.find(".bar .hint").textContent = "No sound? Turn off silent mode.";
    audio ??= new AudioContext();
    audio.resume();
    if (!this.gains) {
      this.output = new DynamicsCompressorNode(audio, { threshold: -2, knee: 0, ratio: 20 });
      this.output.connect(audio.destination);
      this.gains = this.stems.map(() => new GainNode(audio, { gain: 0 }));
      this.gains.forEach((gain) => gain.connect(this.output));
      this.mix();
    }
    if (this.position >= this.facts.seconds) this.position = 0;
    const run = (this.run = { sources: new Set() });
    this.draw();
    try {
      for (let i = this.partAt(this.position); i < this.parts.length && this.run === run; i++) {
        await this.schedule(i, run);
        const early = i + 1 < this.parts.length ? LOOK_AHEAD_SECONDS : 0;
        while (this.run === run && this.now() < this.edges[i + 1] - early) {
          await new Promise((resolve) => setTimeout(resolve, 100));
        }
      }
    } catch {
      this.find(".bar .hint").textContent = "This browser cannot decode the sound. Use another, or play the WAV files.";
    }
    if (this.run === run) this.pause();
  }

  async schedule(index, run) {
    const part = JSON.parse(this.parts[index].textContent);
    const buffers = await Promise.all(part.sounds.map((sound) => audio.decodeAudioData(bytes(sound).buffer)));
    if (this.run !== run) return;
    run.zero ??= audio.currentTime + 0.05 - this.position;
    const from = Math.max(this.edges[index], this.position);
    buffers.forEach((buffer, i) => {
      const source = new AudioBufferSourceNode(audio, { buffer });
      source.connect(this.gains[i]);
      source.onended = () => run.sources.delete(source);
      source.start(run.zero + from, from - part.start, this.edges[index + 1] - from);
      run.sources.add(source);
    });
  }

  pause() {
    this.position = Math.min(this.now(), this.facts.seconds);
    this.run?.sources.forEach((source) => source.stop());
    this.run = null;
    this.draw();
  }

  seek(seconds) {
    const playing = this.run;
    this.pause();
    this.position = Math.min(Math.max(seconds, 0), this.facts.seconds);
    if (playing) this.play();
    this.draw();
  }

  draw() {
    const now = Math.min(this.now(), this.facts.seconds);
    const index = this.partAt(now);
    if (this.shown?.index !== index) {
      const { start, seconds, pictures } = JSON.parse(this.parts[index].textContent);
      this.shown = { index, start, seconds };
      this.stems.forEach((stem, i) => (stem.querySelector("img").src = `data:image/jpeg;base64,${pictures[i]}`));
      this.find(".shown").textContent = `Spectrograms from ${clock(start)} to ${clock(start + seconds)}, up to 8 kHz`;
    }
    this.find(".play").textContent = this.run ? "Pause" : "Play";
    this.find(".clock").textContent = `${clock(now)} / ${clock(this.facts.seconds)}`;
    this.find(".activity").setAttribute("aria-valuenow", Math.round((100 * now) / this.facts.seconds));
    this.find(".activity .cursor").style.left = `${(100 * now) / this.facts.seconds}%`;
    for (const stem of this.stems) {
      stem.querySelector(".cursor").style.left = `${(100 * (now - this.shown.start)) / this.shown.seconds}%`;
    }
    for (const shape of this.root.querySelectorAll("[data-stem]")) {
      const levels = this.levels[shape.dataset.stem];
      const level = levels[Math.round((now / this.facts.seconds) * (levels.length - 1))] / 255;
      shape.style.opacity = 0.15 + 0.8 * level ** 3;
    }
    cancelAnimationFrame(this.frame);
    if (this.run) this.frame = requestAnimationFrame(() => this.draw());
  }

  drawActivity() {
    const canvas = this.find("canvas");
    const width = (canvas.width = canvas.clientWidth * devicePixelRatio);
    const lane = (canvas.height = canvas.clientHeight * devicePixelRatio) / this.levels.length;
    const pen = canvas.getContext("2d");
    this.levels.forEach((levels, i) => {
      pen.fillStyle = this.facts.colours[i];
      for (let x = 0; x < width; x++) {
        const first = Math.floor((x / width) * levels.length);
        const span = levels.subarray(first, Math.max(first + 1, Math.floor(((x + 1) / width) * levels.length)));
        const height = (0.9 * lane * span.reduce((sum, level) => sum + (level / 255) ** 3, 0)) / span.length;
        pen.fillRect(x, (i + 0.5) * lane - height / 2, 1, height);
      }
    });
  }
}

document.querySelectorAll(".player").forEach((root) => players.push(new Player(root)));
