// Keeps the live focus on one person. regionsep/live/lock.py does the same for `Stream`.
const [STEP_SECONDS, TICK_STEPS, HINDSIGHT_STEPS] = [0.048, 2, 240];

/** @typedef {{shares: number[], angleDeg: number, isSure: boolean, isSpeaking: boolean}} Verdict */
/** @type {Verdict} */
const UNSURE = { shares: Array(16).fill(1), angleDeg: NaN, isSure: false, isSpeaking: false };

export class Lock {
  /** There is none while it is unlocked. @type {Verdict | undefined} */ verdict;
  /** @type {number[] | undefined} */ #aim;
  /** @type {Worker | undefined} */ #worker;
  /** @type {Float32Array[]} */ #hops = [];
  #isBusy = false;

  /** @param {() => void} onVerdict @param {(problem: string) => void} fail */
  constructor(onVerdict, fail) {
    this.onVerdict = onVerdict;
    this.fail = fail;
  }

  /** @param {number} angleDeg @param {number} widthDeg */
  hold(angleDeg, widthDeg) {
    [this.#aim, this.verdict] = [[angleDeg, widthDeg], UNSURE];
    this.#worker ??= Object.assign(new Worker("lock-worker.js", { type: "module" }), {
      onerror: () => this.fail("The lock did not load. Check the connection, and try again."),
      onmessage: (/** @type {MessageEvent} */ { data }) => {
        this.#isBusy = false;
        if (data.problem) return this.fail(data.problem);
        if (this.verdict && !this.#aim) this.verdict = data;
        this.onVerdict();
      },
    });
  }

  release() {
    this.verdict = this.#aim = undefined;
  }

  close() {
    this.release();
    this.#worker?.terminate();
    [this.#worker, this.#isBusy, this.#hops] = [undefined, false, []];
  }

  /** @param {Float32Array[]} hops @param {number} hopSeconds */
  hear(hops, hopSeconds) {
    const hopsPerStep = Math.round(STEP_SECONDS / hopSeconds);
    this.#hops = [...this.#hops, ...hops].slice(-HINDSIGHT_STEPS * hopsPerStep);
    const steps = Math.floor(this.#hops.length / hopsPerStep);
    if (!this.verdict || this.#isBusy || steps < TICK_STEPS) return;
    this.#worker?.postMessage({ hops: this.#hops.splice(0, steps * hopsPerStep), hopsPerStep, aim: this.#aim });
    [this.#aim, this.#isBusy] = [undefined, true];
  }
}
