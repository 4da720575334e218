// The C library in runtime/, built as WebAssembly with one model in it.
import { resampler } from "./bridge.js";
import { interleaved } from "./rows.js";

const [RATES, HALF_WIDTH, SLOTS] = [[48000, 44100, 32000, 24000, 16000], 16, 16];
const [MOST_FRAMES, FADE_SECONDS, WARM_UP_SECONDS] = [4096, 0.05, 0.3];

export class Library {
  hops = 0;

  /** @param {BufferSource} bytes @param {number} rate */
  constructor(bytes, rate) {
    const { exports } = new WebAssembly.Instance(new WebAssembly.Module(bytes));
    const c = (this.c = /** @type {Record<string, (...values: number[]) => number>} */ (exports));
    const ownRate = RATES.includes(rate) ? rate : RATES[0];
    this.address = c.malloc(8 * MOST_FRAMES);
    if (c.regionsep_create(ownRate, 0, FADE_SECONDS, this.address)) throw new Error("The model did not start.");
    // Nothing allocates after this, so the view stays good.
    const { buffer } = /** @type {WebAssembly.Memory} */ (exports.memory);
    this.stream = new Uint32Array(buffer, this.address, 1)[0];
    this.floats = new Float32Array(buffer, this.address, 2 * MOST_FRAMES);
    this.there = resampler(rate, ownRate, HALF_WIDTH);
    this.back = resampler(ownRate, rate, HALF_WIDTH);
    const resampling = rate === ownRate ? 0 : Math.ceil((2 * HALF_WIDTH * rate) / Math.min(rate, ownRate)) + 2;
    this.ready = [0, 1].map(() => /** @type {number[]} */ (Array(resampling).fill(0)));
    this.seconds = c.regionsep_latency(this.stream) / ownRate + resampling / rate;
    // The first hops are slow, while the browser compiles the code.
    for (let done = 0; done < WARM_UP_SECONDS * ownRate; done += MOST_FRAMES) {
      this.floats.set(this.floats.map(() => Math.random() - 0.5));
      c.regionsep_process(this.stream, this.address, this.address, MOST_FRAMES);
    }
    this.reset();
  }

  reset() {
    this.c.regionsep_reset(this.stream);
  }

  /** @param {number[]} gainsDb @param {number} [focusDeg] */
  set(gainsDb, focusDeg) {
    this.floats.set(gainsDb);
    this.c.regionsep_set_gains(this.stream, this.address, gainsDb.length);
    if (focusDeg !== undefined) this.c.regionsep_set_focus(this.stream, focusDeg);
  }

  /** @param {Float32Array[]} ears @param {Float32Array[]} out */
  process(ears, out) {
    const heard = this.there(ears);
    this.floats.set(interleaved(heard));
    this.c.regionsep_process(this.stream, this.address, this.address, heard[0].length);
    this.back(heard.map((row, ear) => row.map((_, i) => this.floats[2 * i + ear]))).forEach((row, ear) => {
      this.ready[ear].push(...row);
      out[ear].set(this.ready[ear].splice(0, out[ear].length));
    });
  }

  /** @param {number[] | undefined} shares Of each slot, or none for the plain focus. */
  steer(shares) {
    this.floats.set(shares ?? []);
    this.c.regionsep_steer(this.stream, shares ? this.address : 0);
  }

  /** The latest hop's activity and then both ears of its speech, if there is a new one. */
  lastHop() {
    const [before, hops] = [this.hops, (this.hops = Number(this.c.regionsep_last_hop(this.stream, this.address + 4 * SLOTS, this.address)))];
    return hops > 0 && hops !== before ? [this.floats.slice(0, SLOTS + 2 * this.c.regionsep_hop())] : [];
  }

  locate() {
    this.c.regionsep_locate(this.stream, this.address, this.address + 4 * SLOTS);
    return { activity: this.floats.slice(0, SLOTS), focusDeg: this.floats[SLOTS] };
  }
}
