/* The matrix product and the Fourier transforms, which take most of the time if generated. */
#include "model.h"

/* GCC keeps a vector in memory if it is wider than the registers, which is ten times slower. */
#if defined(__AVX__) || defined(__clang__)
#define LANES 8
#else
#define LANES 4
#endif
#define INLINE static inline __attribute__((always_inline))
typedef float lanes __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

typedef struct {
    int k, n, a_row, a_column;
    const float *a, *b, *bias;
    float *out;
} product;

/* The sums of `rows` by `width` vectors stay in registers. */
INLINE void tile(const product *p, int row, int column, const int rows, const int width) {
    lanes sums[4][4];
    for (int r = 0; r < rows; r++)
        for (int w = 0; w < width; w++)
            sums[r][w] = p->bias ? ((const lanes *)(p->bias + column))[w] : (lanes){0};
    const float *a = p->a + row * p->a_row, *b = p->b + column;
    for (int i = 0; i < p->k; i++)
        for (int r = 0; r < rows; r++)
            for (int w = 0; w < width; w++)
                sums[r][w] += a[r * p->a_row + i * p->a_column] * ((const lanes *)(b + i * p->n))[w];
    for (int r = 0; r < rows; r++)
        for (int w = 0; w < width; w++)
            ((lanes *)(p->out + (row + r) * p->n + column))[w] = sums[r][w];
}

/* The last vector overlaps the one before it, where `n` is no multiple of the lanes. */
INLINE void strip(const product *p, int row, const int rows, const int width) {
    int column = 0;
    for (; column + width * LANES <= p->n; column += width * LANES) tile(p, row, column, rows, width);
    for (; column < p->n; column += LANES)
        tile(p, row, column + LANES <= p->n ? column : p->n - LANES, rows, 1);
}

void regionsep_product(int m, int k, int n, const float *a, int a_row, int a_column,
                       const float *b, const float *bias, float *out) {
    const product p = {k, n, a_row, a_column, a, b, bias, out};
    int row = 0;
    for (; row + 4 <= m; row += 4) strip(&p, row, 4, 2);
    for (; row < m; row++) strip(&p, row, 1, 4);
}

typedef struct {
    float real[REGIONSEP_LARGEST_FFT], imag[REGIONSEP_LARGEST_FFT];
} signal;

/* Stockham's radix-2 transform, which needs no reordering. Returns the one that holds the result. */
static signal *fft(int size, const float *turns, signal *x, signal *y) {
    const int half = size / 2;
    for (int stride = 1; stride < size; stride *= 2) {
        for (int start = 0; start < half; start += stride) {
            const float c = turns[start], s = -turns[half + start];
            for (int i = start; i < start + stride; i++) {
                float real = x->real[i] - x->real[i + half], imag = x->imag[i] - x->imag[i + half];
                y->real[i + start] = x->real[i] + x->real[i + half];
                y->imag[i + start] = x->imag[i] + x->imag[i + half];
                y->real[i + start + stride] = real * c - imag * s;
                y->imag[i + start + stride] = real * s + imag * c;
            }
        }
        signal *done = y;
        y = x, x = done;
    }
    return x;
}

/* In both directions, two real rows go through one transform as its real and imaginary part. */
void regionsep_rfft(int rows, int size, const float *turns, const float *samples, float *spectra) {
    const int bins = size / 2 + 1;
    signal x, y;
    for (int row = 0; row < rows; row += 2) {
        memcpy(x.real, samples + row * size, size * sizeof(float));
        memcpy(x.imag, samples + (row + 1) * size, size * sizeof(float));
        const signal *z = fft(size, turns, &x, &y);
        float *first = spectra + row * 2 * bins, *second = first + 2 * bins;
        for (int bin = 0; bin < bins; bin++) {
            int mirror = (size - bin) & (size - 1);
            first[bin] = (z->real[bin] + z->real[mirror]) / 2;
            first[bins + bin] = (z->imag[bin] - z->imag[mirror]) / 2;
            second[bin] = (z->imag[bin] + z->imag[mirror]) / 2;
            second[bins + bin] = (z->real[mirror] - z->real[bin]) / 2;
        }
    }
}

void regionsep_irfft(int rows, int size, int kept, const float *turns, const float *spectra,
                     float *samples) {
    const int bins = size / 2 + 1;
    signal x, y;
    for (int row = 0; row < rows; row += 2) {
        const float *first = spectra + row * 2 * bins, *second = first + 2 * bins;
        /* A spectrum in reverse order turns the forward transform into the inverse. */
        for (int bin = 0; bin < bins; bin++) {
            int mirror = (size - bin) & (size - 1);
            float first_imag = mirror == bin ? 0 : first[bins + bin];
            float second_imag = mirror == bin ? 0 : second[bins + bin];
            x.real[mirror] = first[bin] - second_imag, x.imag[mirror] = second[bin] + first_imag;
            x.real[bin] = first[bin] + second_imag, x.imag[bin] = second[bin] - first_imag;
        }
        const signal *z = fft(size, turns, &x, &y);
        memcpy(samples + row * kept, z->real + size - kept, kept * sizeof(float));
        memcpy(samples + (row + 1) * kept, z->imag + size - kept, kept * sizeof(float));
    }
}
