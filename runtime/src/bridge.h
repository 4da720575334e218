/* From the stream's rate down to the model's, and back. This is the filter of
 * regionsep/dsp/live_resample.py, and the sharing of regionsep/live/stream.py. */
#ifndef REGIONSEP_BRIDGE_H
#define REGIONSEP_BRIDGE_H

#include <stddef.h>
#include <stdint.h>

enum { REGIONSEP_HALF_WIDTH = 16, REGIONSEP_LANES = 8 };
enum { REGIONSEP_PAST = 2 * REGIONSEP_HALF_WIDTH + REGIONSEP_LANES };

/* A polyphase filter. Each of its `up` phases has `width` taps, for the oldest sample first. */
typedef struct {
    int up, down, reach, width;
    float *taps;
} regionsep_filter;

/* What one ear of one stem remembers. */
typedef struct {
    float past[REGIONSEP_PAST], last[2];
    double power;
} regionsep_channel;

/* Its sizes. Between equal rates, it has no reach and no taps. */
regionsep_filter regionsep_plan_filter(int rate, int new_rate);

void regionsep_make_taps(const regionsep_filter *filter);

/* `count` outputs from the number `first` on. `input` points at the sample number `origin`. */
void regionsep_resample(const regionsep_filter *filter, const float *input, int64_t origin,
                        int64_t first, int count, float *out);

/* What the stems lack of one ear's mixture goes to them by their treble. Each stem's samples for
 * this ear lie `stride` apart, and its channels two apart. */
void regionsep_share(regionsep_channel *channels, const float *mixture, float *stems, int stride,
                     int frames, int sample_rate);

#endif
