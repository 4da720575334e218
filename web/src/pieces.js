// A recording as whole pieces of the one length that a model takes, evenly spread and cross-faded.
import { times } from "./numbers.js";
import { inOrder } from "./pool.js";
import { stereo } from "./rows.js";

export class Pieces {
  /** @param {Float32Array[]} ears @param {import("./onnx-file.js").Facts} facts */
  constructor(ears, { piece, overlap }) {
    const length = ears[0].length;
    this.ears = ears;
    this.piece = piece;
    this.overlap = overlap;
    const count = (this.count = Math.max(Math.ceil((length - overlap) / (piece - overlap)), 1));
    this.starts = times(count, (i) => i && Math.round((i * (length - piece)) / (count - 1)));
    /** Where each piece starts to fade in, and then the end. */
    this.edges = [...this.starts.map((start, i) => i && (start + this.starts[i - 1] + piece - overlap) >> 1), length];
  }

  /** A short clip is looped to fill its piece, since silence would upset the model's means. @param {number} index */
  mixture(index) {
    return stereo(this.ears.map((ear) => new Float32Array(this.piece).map((_, i) => ear[(this.starts[index] + i) % ear.length])));
  }

  /** @param {(index: number) => Promise<Float32Array[]>} separate */
  async *crossFaded(separate) {
    /** @type {Float32Array[]} */
    let tails = [];
    let index = 0;
    for await (const stems of inOrder(this.count, separate)) {
      const [from, to] = [this.edges[index], this.edges[index + 1]].map((edge) => edge - this.starts[index]);
      const own = stems.map((row) => row.subarray(from, to));
      tails.forEach((tail, row) =>
        tail.forEach((sample, n) => (own[row][n] += Math.cos(((Math.PI / 2) * (n + 0.5)) / this.overlap) ** 2 * (sample - own[row][n]))),
      );
      tails = stems.map((row) => row.subarray(to, to + this.overlap));
      index++;
      yield own;
    }
  }
}
