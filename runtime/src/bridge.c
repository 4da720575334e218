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

static int gcd(int a, int b) { return b ? gcd(b, a % b) : a; }

regionsep_filter regionsep_plan_filter(int rate, int new_rate) {
    regionsep_filter f = {new_rate / gcd(rate, new_rate), rate / gcd(rate, new_rate), 0, 0, NULL};
    if (rate == new_rate) return f;
    f.reach = REGIONSEP_HALF_WIDTH * (f.up > f.down ? f.up : f.down);
    f.width = (2 * f.reach / f.up + REGIONSEP_LANES) / REGIONSEP_LANES * REGIONSEP_LANES;
    return f;
}

void regionsep_make_taps(const regionsep_filter *f) {
    double sum = 0;
    for (int i = 0; i < f->up * f->width; i++) {
        double place = (double)(i - f->reach) / f->reach, tap = 0;
        double phase = PI * CUTOFF * REGIONSEP_HALF_WIDTH * place;
        if (place <= 1)
            tap = (phase ? sin(phase) / phase : 1) * bessel_i0(KAISER_BETA * sqrt(1 - place * place));
        sum += f->taps[(i % f->up + 1) * f->width - 1 - i / f->up] = (float)tap;
    }
    for (int i = 0; i < f->up * f->width; i++) f->taps[i] = (float)(f->up * f->taps[i] / sum);
}

void regionsep_resample(const regionsep_filter *f, const float *input, int64_t origin,
                        int64_t first, int count, float *out) {
    const int64_t place = first * f->down + f->reach;
    const float *newest = input + (place / f->up - origin);
    if (!f->reach) {
        memcpy(out, newest, count * sizeof(float));
        return;
    }
    for (int i = 0, phase = (int)(place % f->up); i < count; i++) {
        const float *taps = f->taps + phase * f->width, *oldest = newest + 1 - f->width;
        float sums[REGIONSEP_LANES] = {0}; /* side by side, so that the compiler may vectorise */
        for (int tap = 0; tap < f->width; tap += REGIONSEP_LANES)
            for (int lane = 0; lane < REGIONSEP_LANES; lane++)
                sums[lane] += taps[tap + lane] * oldest[tap + lane];
        out[i] = ((sums[0] + sums[4]) + (sums[1] + sums[5])) + ((sums[2] + sums[6]) + (sums[3] + sums[7]));
        for (phase += f->down; phase >= f->up; phase -= f->up) newest++;
    }
}

void regionsep_share(regionsep_channel *channels, const float *mixture, float *stems, int stride,
                     int frames, int sample_rate) {
    const double decay = exp(-1 / (SHARE_SECONDS * sample_rate));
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
