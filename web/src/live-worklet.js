// On the audio thread. The shipped model runs right here, and a model of one's own in a worker.
import { Library } from "./library.js";
import { dot, sum } from "./numbers.js";

const [REPORT_SECONDS, FADE_SECONDS] = [0.1, 0.03];
const FIRST_CUSHION_SECONDS = 0.02;
const MOST_CUSHION_SECONDS = 0.2;
const GROWTH = 1.3;
const MOST_BEHIND_SECONDS = 0.2;
// One to work on and one to go on with. A busy worker then gets fewer, longer messages, which cost it less.
const MOST_UNANSWERED = 2;

/** Reports what the microphones hear, along with a subclass's own figures. */
class Metered extends AudioWorkletProcessor {
  /** Sums of each ear, of each one's square, and of their product. */
  sums = new Float64Array(5);
  frames = 0;

  /** @param {Float32Array[]} ears @param {number} size @param {() => object} figures */
  meter([left, right], size, figures) {
    if (right) [sum(left), sum(right), dot(left, left), dot(right, right), dot(left, right)].forEach((value, i) => (this.sums[i] += value));
    if ((this.frames += size) < REPORT_SECONDS * sampleRate) return;
    const [a, b, aa, bb, ab] = this.sums.map((total) => total / this.frames);
    this.port.postMessage({ moments: [aa - a * a, bb - b * b, ab - a * b], ...figures() });
    this.sums.fill(0);
    this.frames = 0;
  }
}

class Direct extends Metered {
  /** @type {Library | undefined} */ library;
  /** @type {Library | undefined} */ wanted;
  /** From zero to one. It starts below zero, to wait for a library's first sound. */
  fade = 0;
  /** For the lock. @type {Float32Array[]} */ hops = [];

  /** @param {{processorOptions: Record<string, ArrayBuffer>}} options The library's builds, by name. */
  constructor({ processorOptions: builds }) {
    super();
    const libraries = Object.fromEntries(Object.entries(builds).map(([name, bytes]) => [name, new Library(bytes, sampleRate)]));
    this.port.onmessage = ({ data: { build, gainsDb, focusDeg, shares } }) => {
      if (this.wanted !== libraries[build] && this.library !== libraries[build]) libraries[build].reset();
      (this.wanted = libraries[build]).set(gainsDb, focusDeg);
      this.wanted.steer(shares);
    };
  }

  /** One view fades out before the next fades in, since a device may not manage to run both. @param {Float32Array[][]} inputs @param {Float32Array[][]} outputs */
  process([ears], [out]) {
    if (this.wanted && this.library !== this.wanted && this.fade <= 0) [this.library, this.fade] = [this.wanted, -this.wanted.seconds / FADE_SECONDS];
    const [{ library }, step] = [this, (this.library === this.wanted ? 1 : -1) / (FADE_SECONDS * sampleRate)];
    if (ears.length === 2) library?.process(ears, out);
    this.hops.push(...(library?.lastHop() ?? []));
    for (let i = 0; i < out[0].length; i++) {
      this.fade = Math.min(this.fade + step, 1);
      for (const row of out) row[i] *= Math.sin((Math.PI / 2) * Math.max(this.fade, 0)) ** 2;
    }
    this.meter(ears, out[0].length, () => ({ seconds: library?.seconds, modelSeconds: library?.seconds, hops: this.hops.splice(0), ...library?.locate() }));
    return true;
  }
}

/** Hands what it hears to the worker, and plays what has come back. */
class Relay extends Metered {
  /** @type {MessagePort | undefined} */ worker;
  /** @type {number[][]} */ unsent = [[], []];
  /** @type {number[][]} */ queue = [[], []];
  /** What must be queued before playing starts. It grows with each dropout, until they stop. */
  cushion = FIRST_CUSHION_SECONDS * sampleRate;
  isPlaying = false;
  dropouts = 0;
  unanswered = 0;
  /** Frames that have been heard and not yet been played, which is the delay. */
  inFlight = 0;
  activity = new Float32Array(16);

  constructor() {
    super();
    this.port.onmessage = ({ ports: [port] }) => {
      this.worker = port;
      port.onmessage = ({ data }) => {
        this.unanswered--;
        this.queue.forEach((row, ear) => row.push(...data.mix[ear]));
        this.activity = this.activity.map((total, slot) => total + data.activity[slot]);
      };
    };
  }

  /** @param {Float32Array[][]} inputs @param {Float32Array[][]} outputs */
  process([ears], [out]) {
    const size = out[0].length;
    // A worker that cannot keep up skips blocks, or else the delay would grow without end.
    if (this.worker && ears.length === 2 && this.unsent[0].length < MOST_BEHIND_SECONDS * sampleRate) {
      this.unsent.forEach((row, ear) => row.push(...ears[ear]));
      this.inFlight += size;
    }
    if (this.worker && this.unsent[0].length && this.unanswered < MOST_UNANSWERED) {
      this.worker.postMessage(this.unsent.map((row) => new Float32Array(row.splice(0))));
      this.unanswered++;
    }
    const queued = this.queue[0].length;
    if (this.isPlaying && queued < size) {
      this.dropouts++;
      this.cushion = Math.min(GROWTH * this.cushion, MOST_CUSHION_SECONDS * sampleRate);
    }
    this.isPlaying = queued >= (this.isPlaying ? size : this.cushion);
    if (this.isPlaying) {
      const late = queued > 2 * this.cushion ? Math.floor(queued - this.cushion) : 0;
      out.forEach((row, ear) => row.set(this.queue[ear].splice(0, late + size).slice(late)));
      this.inFlight -= late + size;
    }
    this.meter(ears, size, () => {
      const { activity, dropouts } = this;
      this.activity = new Float32Array(activity.length);
      return { seconds: this.inFlight / sampleRate, dropouts, activity };
    });
    return true;
  }
}

registerProcessor("direct", Direct);
registerProcessor("relay", Relay);
