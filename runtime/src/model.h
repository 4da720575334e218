/* What a generated model.c gives the library, and the kernels that it calls. */
#ifndef REGIONSEP_MODEL_H
#define REGIONSEP_MODEL_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define REGIONSEP_MODEL_FORMAT 1
#define REGIONSEP_SLOTS 16
#define REGIONSEP_LARGEST_FFT 1024

/* The sizes and the arguments of `run` are those of the ONNX file, in docs/embed.md. */
typedef struct {
    int sample_rate, hop, delay, state_size, scratch_size, stem_count;
    const char *const *stems;
    const float *owners; /* NULL if the regions are built in */
    bool has_focus;
    double focus_deg, width_deg, slots_deg[REGIONSEP_SLOTS];
    void (*run)(float *scratch, const float *samples, const float *state, const float *owners,
                float *stems, float *next_state, float *activity);
} regionsep_model;

extern const regionsep_model regionsep_linked_model;

/* out (m, n) = a (m, k) times b (k, n), plus a bias (n) or NULL. `a` has the given strides. */
void regionsep_product(int m, int k, int n, const float *a, int a_row, int a_column,
                       const float *b, const float *bias, float *out);

/* An even number of rows, of `size` samples to size + 2 values, real parts first. `turns` has the
 * cosines and then the sines of the first half turn in `size` steps. */
void regionsep_rfft(int rows, int size, const float *turns, const float *samples, float *spectra);

/* The way back, without the division by `size`. It keeps the last `kept` samples of each row. */
void regionsep_irfft(int rows, int size, int kept, const float *turns, const float *spectra,
                     float *samples);

/* Compilers cannot vectorise a loop that calls libm, so the generated code gets these instead.
 * Both functions are good to a few units in the last place. */
static inline float regionsep_max(float a, float b) { return a > b ? a : b; }
static inline float regionsep_min(float a, float b) { return a < b ? a : b; }

#ifdef __wasm__ /* It cannot flush denormal numbers, so products of two must stay above them. */
#define REGIONSEP_LARGEST_EXPONENT 40.0f
#else
#define REGIONSEP_LARGEST_EXPONENT 87.0f
#endif

static inline float regionsep_exp(float x) {
    x = regionsep_min(regionsep_max(x, -REGIONSEP_LARGEST_EXPONENT), REGIONSEP_LARGEST_EXPONENT);
    int32_t biased = (int32_t)(x * 1.44269504f + 127.5f), bits = biased << 23;
    float twos = (float)(biased - 127), scale;
    float r = x - twos * 0.693359375f + twos * 2.12194440e-4f; /* ln 2, in two parts */
    float tail = 1 / 6.0f + r * (1 / 24.0f + r * (1 / 120.0f + r * (1 / 720.0f)));
    memcpy(&scale, &bits, sizeof scale);
    return scale * (1 + r * (1 + r * (0.5f + r * tail)));
}

static inline float regionsep_log(float x) {
    uint32_t bits;
    memcpy(&bits, &x, sizeof bits);
    bits += 0x3f800000u - 0x3f3504f3u; /* so that the mantissa lies around 1 */
    float twos = (float)((int32_t)(bits >> 23) - 127), mantissa;
    bits = (bits & 0x007fffffu) + 0x3f3504f3u;
    memcpy(&mantissa, &bits, sizeof mantissa);
    float s = (mantissa - 1) / (mantissa + 1), q = s * s;
    return twos * 0.693147181f + 2 * s * (1 + q * (1 / 3.0f + q * (0.2f + q * (1 / 7.0f))));
}

#endif
