// On the audio thread: hands what it hears to the worker, and plays what has come back.

const FIRST_CUSHION_SECONDS = 0.02;
const MOST_CUSHION_SECONDS = 0.2;
const GROWTH = 1.3;
const REPORT_SECONDS = 0.25;
const MOST_BEHIND_SECONDS = 0.2;
// One to work on and one to go on with. A busy worker then gets fewer, longer messages, which cost it less.
const MOST_UNANSWERED = 2;

class Relay extends AudioWorkletProcessor {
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
  reported = 0;

  constructor() {
    super();
    this.port.onmessage = ({ ports: [port] }) => {
      this.worker = port;
      port.onmessage = ({ data }) => {
        this.unanswered--;
        this.queue.forEach((row, ear) => row.push(...data[ear]));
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
    if (currentTime > this.reported + REPORT_SECONDS) {
      this.reported = currentTime;
      this.port.postMessage({ seconds: this.inFlight / sampleRate, dropouts: this.dropouts });
    }
    return true;
  }
}

registerProcessor("relay", Relay);
