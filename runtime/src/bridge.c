#include "bridge.h"

#include "model.h"

#define MODEL regionsep_linked_model
static const double PI = 3.14159265358979323846, CUTOFF = 0.93, KAISER_BETA = 7,
                    SHARE_SECONDS = 0.008;

static double bessel_i0(double x) {
    double sum = 1, term = 1;
    for (int k = 1; k < 32; k++) sum += term *= x * x / (4.0 * k * k);
    return sum;
}

void regionsep_make_taps(float *taps) {
    double sum = 0;
    for (int i = 0; i < REGIONSEP_TAPS; i++) {
        double time = i - REGIONSEP_REACH, place = time / REGIONSEP_REACH;
        double phase = PI * CUTOFF * time / REGIONSEP_RATIO, sinc = time ? sin(phase) / phase : 1;
        sum += taps[i] = (float)(sinc * bessel_i0(KAISER_BETA * sqrt(1 - place * place)));
    }
    for (int i = 0; i < REGIONSEP_TAPS; i++) taps[i] = (float)(taps[i] / sum);
}

void regionsep_down(const float *taps, const float *end, float *restrict hop) {
    const int size = MODEL.hop;
    const float *newest = end - 1 - REGIONSEP_RATIO * (size - 1);
    memset(hop, 0, size * sizeof(float));
    for (int tap = 0; tap < REGIONSEP_TAPS; tap++)
        for (int i = 0; i < size; i++) hop[i] += taps[tap] * newest[REGIONSEP_RATIO * i - tap];
}

void regionsep_up(const float *taps, regionsep_channel *channel, const float *hop, float *work,
                  float *out) {
    const int size = MODEL.hop, past = 2 * REGIONSEP_HALF_WIDTH;
    float *restrict sums = work + past + size;
    memcpy(work, channel->past, sizeof channel->past);
    memcpy(work + past, hop, size * sizeof(float));
    memcpy(channel->past, work + size, sizeof channel->past);
    for (int phase = 0; phase < REGIONSEP_RATIO; phase++) {
        memset(sums, 0, size * sizeof(float));
        for (int tap = phase, back = 0; tap < REGIONSEP_TAPS; tap += REGIONSEP_RATIO, back++)
            for (int i = 0; i < size; i++) sums[i] += taps[tap] * work[past + i - back];
        for (int i = 0; i < size; i++) out[REGIONSEP_RATIO * i + phase] = REGIONSEP_RATIO * sums[i];
    }
}

void regionsep_share(regionsep_channel *channels, const float *mixture, float *stems, int stride,
                     int frames) {
    const double decay = exp(-1 / (SHARE_SECONDS * REGIONSEP_RATIO * MODEL.sample_rate));
    for (int i = 0; i < frames; i++) {
        double total = 0, missing = mixture[i];
        for (int stem = 0; stem < MODEL.stem_count; stem++) {
            regionsep_channel *one = &channels[2 * stem];
            float sample = stems[stem * stride + i];
            double treble = (sample - one->last[1]) - (one->last[1] - one->last[0]);
            one->last[0] = one->last[1], one->last[1] = sample;
            total += one->power = decay * one->power + treble * treble + 1e-60;
            missing -= sample;
        }
        for (int stem = 0; stem < MODEL.stem_count; stem++)
            stems[stem * stride + i] += (float)(channels[2 * stem].power * (missing / total));
    }
}
