// A stem's picture, on the scales that the report uses.
import { clamp, times } from "./numbers.js";

const [ROWS, SIZE, TOP_HZ] = [96, 512, 8000];
const [FLOOR_DB, RANGE_DB] = [-80, 60];
const MAGMA = [[0, 59, 140, 222, 254, 252], [0, 15, 41, 73, 159, 253], [4, 112, 129, 104, 109, 191]];
const [COSINES, SINES] = [Math.cos, Math.sin].map((of) => times(SIZE / 2, (i) => of((2 * Math.PI * i) / SIZE)));
const HANN = times(SIZE, (i) => (2 / SIZE) * Math.sin((Math.PI * i) / (SIZE - 1)) ** 2);
const REVERSED = times(SIZE, (i) => parseInt([...i.toString(2).padStart(Math.log2(SIZE), "0")].reverse().join(""), 2));

/** One Fourier transform serves both ears, as its real and its imaginary part. @param {Float32Array[]} ears @param {number} start */
function spectrum(ears, start) {
  const [real, imag] = ears.map((ear) => REVERSED.map((i) => HANN[i] * (ear[start + i] ?? 0)));
  for (let half = 1; half < SIZE; half *= 2) {
    for (let low = 0; low < SIZE; low = (low + half + 1) & ~half) {
      const [high, turn] = [low + half, ((low % half) * SIZE) / (2 * half)];
      const re = real[high] * COSINES[turn] + imag[high] * SINES[turn];
      const im = imag[high] * COSINES[turn] - real[high] * SINES[turn];
      real[high] = real[low] - re;
      imag[high] = imag[low] - im;
      real[low] += re;
      imag[low] += im;
    }
  }
  return (/** @type {number} */ bin) => real[bin] ** 2 + imag[bin] ** 2 + real[(SIZE - bin) % SIZE] ** 2 + imag[(SIZE - bin) % SIZE] ** 2;
}

/** @param {Float32Array[]} ears @param {number} rate @param {number} gain */
export function spectrogram(ears, rate, gain) {
  const image = new ImageData(Math.ceil(ears[0].length / (SIZE / 2)) || 1, ROWS);
  for (let x = 0; x < image.width; x++) {
    const powerAt = spectrum(ears, ((x - 0.5) * SIZE) / 2);
    for (let y = 0; y < ROWS; y++) {
      // Rows go by the square root of frequency, which gives the harmonics of speech more of them.
      const bin = Math.round((1 - y / (ROWS - 1)) ** 2 * SIZE * Math.min(TOP_HZ / rate, 0.5));
      const level = clamp((10 * Math.log10(gain ** 2 * powerAt(bin)) - FLOOR_DB) / RANGE_DB, 0, 0.999) * (MAGMA[0].length - 1);
      const [pixel, below] = [4 * (y * image.width + x), Math.floor(level)];
      MAGMA.forEach((steps, colour) => (image.data[pixel + colour] = steps[below] + (level - below) * (steps[below + 1] - steps[below])));
      image.data[pixel + 3] = 255;
    }
  }
  const canvas = new OffscreenCanvas(image.width, ROWS);
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas.convertToBlob({ type: "image/jpeg", quality: 0.7 });
}
