// A stem's picture, on the scales that the report uses.
import { crossSpectrum, hann } from "./fft.js";
import { clamp, interpolate } from "./numbers.js";

const ROWS = 96;
const SIZE = 512;
const TOP_HZ = 8000;
const [FLOOR_DB, RANGE_DB] = [-80, 60];
const MAGMA = [[0, 59, 140, 222, 254, 252], [0, 15, 41, 73, 159, 253], [4, 112, 129, 104, 109, 191]];

/** @param {Float32Array[]} ears @param {number} rate @param {number} gain */
export function spectrogram(ears, rate, gain) {
  const image = new ImageData(Math.ceil(ears[0].length / (SIZE / 2)) || 1, ROWS);
  const window = hann(SIZE).map((weight) => (2 * gain * weight) / SIZE);
  for (let x = 0; x < image.width; x++) {
    const { left, right } = crossSpectrum(ears, ((x - 0.5) * SIZE) / 2, window);
    for (let y = 0; y < ROWS; y++) {
      // Rows go by the square root of frequency, which gives the harmonics of speech more of them.
      const bin = Math.round((1 - y / (ROWS - 1)) ** 2 * SIZE * Math.min(TOP_HZ / rate, 0.5));
      const level = clamp((10 * Math.log10(2 * (left[bin] + right[bin])) - FLOOR_DB) / RANGE_DB, 0, 1);
      const pixel = 4 * (y * image.width + x);
      MAGMA.forEach((steps, colour) => (image.data[pixel + colour] = interpolate(steps, level * (steps.length - 1))));
      image.data[pixel + 3] = 255;
    }
  }
  const canvas = new OffscreenCanvas(image.width, ROWS);
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas.convertToBlob({ type: "image/jpeg", quality: 0.7 });
}
