/* Blocks into hops, and stems into a mix: `Stream` and `LiveMix` of the Python package.
 *
 * The frame that completes a hop is the first to be given out of that hop's result. So the latency
 * is the same for any block size, and one hop's result is all the output that is ever held.
 */
#include <stdatomic.h>
#include <stdlib.h>

#include "../regionsep.h"
#include "bridge.h"
#include "denormals.h"
#include "focus.h"

#define MODEL regionsep_linked_model
#define ALIGNMENT 64
static const float HEADROOM = 8, MAX_GAIN_DB = 60, OTHERS_GAIN = 0.1f;
static const double RELEASE_DB_PER_SECOND = 20;

struct regionsep {
    int ratio, reach, span, latency; /* `span` is a hop in frames at the stream's rate */
    double ceiling, fade_frames;
    float taps[REGIONSEP_TAPS];
    _Atomic float focus_deg, asked_deg, *wanted_gains;

    int filled, given, early_samples, early_frames;
    double limit, frames_mixed;
    regionsep_focus focus;
    float activity_sum[REGIONSEP_SLOTS];

    /* These lie behind the struct, in the same allocation. A reset clears them from `heard` on. */
    float *heard, *state, *next_state, *scratch, *samples, *slow_stems, *work, *stems, *mix, *gains;
    regionsep_channel *channels;
    char *end;
};

/* Hands out the next part of an allocation. With no allocation yet, it only counts. */
static void *take(char *start, size_t *used, size_t bytes) {
    size_t place = *used;
    *used += (bytes + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    return start ? start + place : NULL;
}

static size_t lay_out(regionsep *s, char *start) {
    size_t used = 0, channels = 2 * (size_t)MODEL.stem_count, value = sizeof(float);
    s->wanted_gains = take(start, &used, MODEL.stem_count * sizeof *s->wanted_gains);
    s->heard = take(start, &used, 2 * (s->latency + 1) * value);
    s->state = take(start, &used, MODEL.state_size * value);
    s->next_state = take(start, &used, MODEL.state_size * value);
    s->scratch = take(start, &used, MODEL.scratch_size * value);
    s->samples = take(start, &used, 2 * MODEL.hop * value);
    s->slow_stems = take(start, &used, channels * MODEL.hop * value);
    s->work = take(start, &used, 2 * (MODEL.hop + REGIONSEP_HALF_WIDTH) * value);
    s->stems = take(start, &used, channels * s->span * value);
    s->mix = take(start, &used, 2 * s->span * value);
    s->gains = take(start, &used, MODEL.stem_count * value);
    s->channels = take(start, &used, channels * sizeof *s->channels);
    s->end = take(start, &used, 0);
    return used;
}

regionsep_status regionsep_create(int sample_rate, float ceiling_db, float fade_seconds,
                                  regionsep **stream) {
    if (!stream) return REGIONSEP_NULL_POINTER;
    *stream = NULL;
    if (sample_rate != MODEL.sample_rate && sample_rate != REGIONSEP_RATIO * MODEL.sample_rate)
        return REGIONSEP_WRONG_RATE;
    if (!(isfinite(ceiling_db) && ceiling_db <= 0 && isfinite(fade_seconds) && fade_seconds >= 0))
        return REGIONSEP_WRONG_VALUE;
    regionsep sizes = {.ratio = sample_rate / MODEL.sample_rate, .focus_deg = MODEL.focus_deg};
    sizes.reach = sizes.ratio > 1 ? REGIONSEP_REACH : 0;
    sizes.span = sizes.ratio * MODEL.hop;
    sizes.latency = sizes.ratio * (MODEL.hop + MODEL.delay - 1) + 2 * sizes.reach;
    regionsep *s = malloc(sizeof *s + ALIGNMENT + lay_out(&sizes, NULL));
    if (!s) return REGIONSEP_NO_MEMORY;
    memcpy(s, &sizes, sizeof *s);
    lay_out(s, (char *)(s + 1) + (ALIGNMENT - (uintptr_t)(s + 1) % ALIGNMENT));
    s->ceiling = pow(10, ceiling_db / 20.0), s->fade_frames = (double)fade_seconds * sample_rate;
    regionsep_make_taps(s->taps);
    for (int stem = 0; stem < MODEL.stem_count; stem++)
        atomic_init(&s->wanted_gains[stem], MODEL.has_focus && stem ? OTHERS_GAIN : 1);
    return regionsep_reset(*stream = s);
}

regionsep_status regionsep_reset(regionsep *s) {
    if (!s) return REGIONSEP_NULL_POINTER;
    memset(s->heard, 0, s->end - (char *)s->heard);
    s->early_samples = MODEL.delay, s->early_frames = s->ratio * MODEL.delay + s->reach;
    s->filled = s->early_frames, s->given = s->span;
    s->limit = 1, s->frames_mixed = 0;
    s->asked_deg = NAN;
    memset(s->activity_sum, 0, sizeof s->activity_sum);
    if (MODEL.has_focus) regionsep_focus_start(&s->focus, s->focus_deg);
    return REGIONSEP_OK;
}

void regionsep_destroy(regionsep *s) { free(s); }

/* From the newest of `heard` to `slow_stems`, which are at the model's rate. */
static void run_network(regionsep *s) {
    const int hop = MODEL.hop, channels = 2 * MODEL.stem_count;
    for (int ear = 0; ear < 2; ear++) {
        const float *end = s->heard + (ear + 1) * (s->latency + 1);
        if (s->reach) regionsep_down(s->taps, end, s->samples + ear * hop);
        else memcpy(s->samples + ear * hop, end - hop, hop * sizeof(float));
    }
    float activity[REGIONSEP_SLOTS] = {0}, *before = s->state;
    const float *owners = MODEL.has_focus ? (const float *)s->focus.owners : MODEL.owners;
    MODEL.run(s->scratch, s->samples, before, owners, s->slow_stems, s->next_state, activity);
    s->state = s->next_state, s->next_state = before;
    if (MODEL.has_focus)
        regionsep_focus_hear(&s->focus, activity, atomic_exchange(&s->asked_deg, NAN));
    int is_finite = 1;
    for (int i = 0; i < channels * hop; i++) is_finite &= fabsf(s->slow_stems[i]) < INFINITY;
    if (!is_finite) memset(s->state, 0, MODEL.state_size * sizeof(float));
    for (int slot = 0; is_finite && slot < REGIONSEP_SLOTS; slot++)
        s->activity_sum[slot] += activity[slot];
    int early = s->early_samples < hop ? s->early_samples : hop;
    for (int channel = 0; channel < channels; channel++)
        memset(s->slow_stems + channel * hop, 0, (is_finite ? early : hop) * sizeof(float));
    s->early_samples -= early;
}

/* To `stems`. The first `early` frames lie before the start of the input. */
static void raise_rate(regionsep *s, int early) {
    for (int channel = 0; channel < 2 * MODEL.stem_count; channel++) {
        const float *slow = s->slow_stems + channel * MODEL.hop;
        float *out = s->stems + channel * s->span;
        if (s->reach) regionsep_up(s->taps, &s->channels[channel], slow, s->work, out);
        else memcpy(out, slow, s->span * sizeof(float));
        memset(out, 0, early * sizeof(float));
    }
    for (int ear = 0; s->reach && ear < 2; ear++)
        regionsep_share(s->channels + ear, s->heard + ear * (s->latency + 1) + early,
                        s->stems + ear * s->span + early, 2 * s->span, s->span - early);
}

/* Both ears go down together, to keep under the ceiling. */
static void mix_stems(regionsep *s, int early) {
    const int span = s->span;
    memset(s->mix, 0, 2 * span * sizeof(float));
    for (int stem = 0; stem < MODEL.stem_count; stem++) {
        float to = s->wanted_gains[stem], from = s->frames_mixed ? s->gains[stem] : to;
        float slope = (to - from) / span;
        for (int ear = 0; ear < 2; ear++)
            for (int i = 0; i < span; i++)
                s->mix[ear * span + i] += (from + slope * i) * s->stems[(2 * stem + ear) * span + i];
        s->gains[stem] = to;
    }
    float peak = 0;
    for (int i = 0; i < 2 * span; i++) peak = regionsep_max(fabsf(s->mix[i]), peak);
    double seconds = (double)(span - early) / (s->ratio * MODEL.sample_rate);
    s->limit *= pow(10, RELEASE_DB_PER_SECOND / 20 * seconds);
    s->limit = fmin(s->limit, peak > s->ceiling ? s->ceiling / peak : 1);
    for (int i = early; i < span; i++, s->frames_mixed++) {
        double share = s->frames_mixed < s->fade_frames ? s->frames_mixed / s->fade_frames : 1;
        float gain = (float)(s->limit * share * share * share);
        s->mix[i] *= gain, s->mix[span + i] *= gain;
    }
}

static void run_hop(regionsep *s) {
    const int size = s->latency + 1, early = s->early_frames < s->span ? s->early_frames : s->span;
    unsigned long mode = float_mode();
    set_float_mode(mode | FLUSH_DENORMALS);
    run_network(s);
    raise_rate(s, early);
    mix_stems(s, early);
    set_float_mode(mode);
    s->early_frames -= early, s->filled = size - s->span, s->given = 0;
    for (int ear = 0; ear < 2; ear++)
        memmove(s->heard + ear * size, s->heard + ear * size + s->span, s->filled * sizeof(float));
}

static regionsep_status advance(regionsep *s, const float *input, float *output, size_t frames,
                                bool as_stems) {
    if (!s || !input || !output) return REGIONSEP_NULL_POINTER;
    const int size = s->latency + 1, channels = as_stems ? 2 * MODEL.stem_count : 2;
    const float *ready = as_stems ? s->stems : s->mix;
    for (; frames; frames--) {
        for (int ear = 0; ear < 2; ear++, input++) /* NaN fails the comparison too */
            s->heard[ear * size + s->filled] = fabsf(*input) <= HEADROOM ? *input : 0;
        if (++s->filled == size) run_hop(s);
        bool has_started = s->given < s->span;
        for (int channel = 0; channel < channels; channel++)
            *output++ = has_started ? ready[channel * s->span + s->given] : 0;
        s->given += has_started;
    }
    return REGIONSEP_OK;
}

regionsep_status regionsep_process(regionsep *s, const float *input, float *mix, size_t frames) {
    return advance(s, input, mix, frames, false);
}

regionsep_status regionsep_separate(regionsep *s, const float *input, float *stems, size_t frames) {
    return advance(s, input, stems, frames, true);
}

regionsep_status regionsep_set_gains(regionsep *s, const float *gains_db, size_t count) {
    if (!s || !gains_db) return REGIONSEP_NULL_POINTER;
    if (count != regionsep_stem_count()) return REGIONSEP_WRONG_VALUE;
    for (size_t stem = 0; stem < count; stem++)
        if (!(gains_db[stem] <= MAX_GAIN_DB)) return REGIONSEP_WRONG_VALUE;
    for (size_t stem = 0; stem < count; stem++) s->wanted_gains[stem] = powf(10, gains_db[stem] / 20);
    return REGIONSEP_OK;
}

regionsep_status regionsep_set_focus(regionsep *s, float angle_deg) {
    if (!s) return REGIONSEP_NULL_POINTER;
    if (!MODEL.has_focus) return REGIONSEP_NO_FOCUS;
    if (!(fabsf(angle_deg) <= 90)) return REGIONSEP_WRONG_VALUE;
    s->focus_deg = angle_deg;
    s->asked_deg = angle_deg;
    return REGIONSEP_OK;
}

regionsep_status regionsep_locate(regionsep *s, float *activity, float *focus_deg) {
    if (!s || !activity || !focus_deg) return REGIONSEP_NULL_POINTER;
    memcpy(activity, s->activity_sum, sizeof s->activity_sum);
    memset(s->activity_sum, 0, sizeof s->activity_sum);
    *focus_deg = MODEL.has_focus ? (float)s->focus.talkers[0].angle_deg : NAN;
    return REGIONSEP_OK;
}

int regionsep_latency(const regionsep *s) { return s ? s->latency : REGIONSEP_NULL_POINTER; }

size_t regionsep_stem_count(void) { return (size_t)MODEL.stem_count; }

const char *regionsep_stem_name(size_t stem) {
    return stem < regionsep_stem_count() ? MODEL.stems[stem] : NULL;
}

const char *regionsep_message(regionsep_status status) {
    switch (status) {
    case REGIONSEP_OK: return "No error.";
    case REGIONSEP_NULL_POINTER: return "A pointer is null. Pass a stream and its buffers.";
    case REGIONSEP_WRONG_RATE: return "The sample rate is not supported. Use 16000 or 48000 Hz.";
    case REGIONSEP_WRONG_VALUE: return "A value is out of range. See the limits in regionsep.h.";
    case REGIONSEP_NO_FOCUS: return "This model has no focus. Export it with --focus.";
    case REGIONSEP_NO_MEMORY: return "There is not enough memory. Free some, and try again.";
    }
    return "The status is unknown. Pass one that this library returned.";
}
