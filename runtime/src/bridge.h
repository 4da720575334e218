/* From three times the model's rate down to it, and back. This is the filter of
 * regionsep/dsp/live_resample.py, and the sharing of regionsep/live/stream.py. */
#ifndef REGIONSEP_BRIDGE_H
#define REGIONSEP_BRIDGE_H

enum {
    REGIONSEP_RATIO = 3,
    REGIONSEP_HALF_WIDTH = 16,
    REGIONSEP_REACH = REGIONSEP_RATIO * REGIONSEP_HALF_WIDTH,
    REGIONSEP_TAPS = 2 * REGIONSEP_REACH + 1
};

/* What one ear of one stem remembers. */
typedef struct {
    float past[2 * REGIONSEP_HALF_WIDTH], last[2];
    double power;
} regionsep_channel;

void regionsep_make_taps(float *taps);

/* One hop, whose last sample is the newest that the input up to `end` allows. */
void regionsep_down(const float *taps, const float *end, float *hop);

/* One hop of a channel. `work` has room for two hops and the channel's past. */
void regionsep_up(const float *taps, regionsep_channel *channel, const float *hop, float *work,
                  float *out);

/* What the stems lack of one ear's mixture goes to them by their treble. Each stem's samples for
 * this ear lie `stride` apart, and its channels two apart. */
void regionsep_share(regionsep_channel *channels, const float *mixture, float *stems, int stride,
                     int frames);

#endif
