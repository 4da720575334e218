// The Fourier transform, for lengths that are powers of two.

/** @type {Map<number, Float64Array[]>} */
const turnsBySize = new Map();

/** In place. Swap the two parts to transform back, without the division by the length. @param {Float64Array} real @param {Float64Array} imag */
export function fft(real, imag) {
  const size = real.length;
  const [cosines, sines] = turnsBySize.get(size) ?? [Math.cos, Math.sin].map((of) => new Float64Array(size / 2).map((_, i) => of((2 * Math.PI * i) / size)));
  turnsBySize.set(size, [cosines, sines]);
  for (let i = 0, reversed = 0; i < size; i++) {
    if (i < reversed) [real[i], real[reversed], imag[i], imag[reversed]] = [real[reversed], real[i], imag[reversed], imag[i]];
    let bit = size >> 1;
    for (; reversed & bit; bit >>= 1) reversed ^= bit;
    reversed |= bit;
  }
  for (let half = 1; half < size; half *= 2) {
    for (let start = 0; start < size; start += 2 * half) {
      for (let low = start, turn = 0; low < start + half; low++, turn += size / (2 * half)) {
        const high = low + half;
        const re = real[high] * cosines[turn] + imag[high] * sines[turn];
        const im = imag[high] * cosines[turn] - real[high] * sines[turn];
        real[high] = real[low] - re;
        imag[high] = imag[low] - im;
        real[low] += re;
        imag[low] += im;
      }
    }
  }
}

/**
 * Each ear's power in every bin up to half the rate, and the left ear times the conjugate of the right.
 * @typedef {Record<"left" | "right" | "real" | "imag", Float64Array>} CrossSpectrum
 * @param {Float32Array[]} ears @param {number} start Sound beyond either end counts as silence.
 * @param {ArrayLike<number>} window @param {number} size @returns {CrossSpectrum}
 */
export function crossSpectrum(ears, start, window, size = window.length) {
  // One transform serves both ears, as its real and its imaginary part.
  const [x, y] = ears.map((ear) => new Float64Array(size).map((_, i) => (window[i] ?? 0) * (ear[start + i] ?? 0)));
  fft(x, y);
  const [left, right, real, imag] = [0, 1, 2, 3].map(() => new Float64Array(size / 2 + 1));
  for (let bin = 0; bin < left.length; bin++) {
    const mirror = (size - bin) % size;
    const [a, b, c, d] = [x[bin] + x[mirror], y[bin] - y[mirror], y[bin] + y[mirror], x[mirror] - x[bin]];
    left[bin] = (a * a + b * b) / 4 + 1e-20;
    right[bin] = (c * c + d * d) / 4 + 1e-20;
    real[bin] = (a * c + b * d) / 4;
    imag[bin] = (b * c - a * d) / 4;
  }
  return { left, right, real, imag };
}

/** @param {number} size */
export const hann = (size) => new Float64Array(size).map((_, i) => Math.sin((Math.PI * i) / (size - 1)) ** 2);

/** The spectra of the whole frames, which overlap by half. @param {Float32Array[]} ears @param {number} size */
export function crossSpectra(ears, size) {
  const window = hann(size);
  return Array.from({ length: Math.floor((2 * ears[0].length) / size) - 1 }, (_, frame) => crossSpectrum(ears, (frame * size) / 2, window));
}
