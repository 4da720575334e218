// A few workers that run models. Each one reserves 4 GB of addresses, which an iPhone may give to only one.

/** @typedef {import("./onnx-file.js").Model} Model */
/** @typedef {import("./engine.js").Inputs} Inputs */

const MOST_WORKERS = 3;

class Remote {
  worker = new Worker("piece-worker.js", { type: "module" });
  loaded = new Set();

  /** With no inputs, it only loads the model. @param {Model} model @param {Inputs} [inputs] @returns {Promise<Record<string, Float32Array>>} */
  run(model, inputs) {
    return new Promise((resolve, reject) => {
      this.worker.onmessage = ({ data }) => (data.problem ? reject(new (data.isMemory ? RangeError : Error)(data.problem)) : resolve(data.outputs));
      this.worker.onerror = () => reject(new Error("The model's runtime did not load. Check the connection, and try again."));
      this.worker.postMessage({ name: model.name, model: this.loaded.has(model) ? undefined : model, inputs });
      this.loaded.add(model);
    });
  }
}

export class Pool {
  /** @type {Remote[]} */ #idle = [];
  /** @type {((remote: Remote) => void)[]} */ #waiting = [];
  #size = 0;

  /** The first worker must start. The others join if they can. @param {Model} model @param {number} jobs */
  async start(model, jobs) {
    const join = async (remote = new Remote()) => {
      await remote.run(model).catch((error) => (remote.worker.terminate(), Promise.reject(error)));
      this.#size++;
      this.#release(remote);
    };
    await join();
    for (let i = 1; i < Math.min(navigator.hardwareConcurrency || 1, MOST_WORKERS, jobs); i++) join().catch(() => undefined);
    return this;
  }

  /** @param {Remote} remote */
  #release(remote) {
    const next = this.#waiting.shift();
    if (next) next(remote);
    else this.#idle.push(remote);
  }

  /** @param {Model} model @param {Inputs} inputs @returns {Promise<Record<string, Float32Array>>} */
  async run(model, inputs) {
    /** @type {Remote} */
    const remote = this.#idle.pop() ?? (await new Promise((resolve) => this.#waiting.push(resolve)));
    try {
      const outputs = await remote.run(model, inputs);
      this.#release(remote);
      return outputs;
    } catch (error) {
      if (!(error instanceof RangeError) || this.#size === 1) throw error;
      this.#size--;
      remote.worker.terminate();
      return this.run(model, inputs);
    }
  }
}

/** The results of `job` in order, with enough jobs under way to keep a pool busy. @template T @param {number} count @param {(index: number) => Promise<T>} job */
export async function* inOrder(count, job) {
  /** @type {Promise<T>[]} */
  const pending = [];
  for (let i = 0; i < count; i++) {
    while (pending.length <= MOST_WORKERS && i + pending.length < count) {
      pending.push(job(i + pending.length));
      pending.at(-1)?.catch(() => undefined); // its turn will report it
    }
    yield await /** @type {Promise<T>} */ (pending.shift());
  }
}
