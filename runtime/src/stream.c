/* Blocks into hops, and stems into a mix: `Stream` and `LiveMix` of the Python package.
 *
 * The output is a fixed number of frames late: the most that any frame must wait for its hop. So the
 * latency is the same for any block size, and little more than one hop's result is ever held.
 */
#include <stdatomic.h>
#include <stdlib.h>

#include "../regionsep.h"
#include "bridge.h"
#include "denormals.h"
#include "focus.h"

#define MODEL regionsep_linked_model
#define ALIGNMENT 64
#define SPARE_FRAMES 3 /* at 44.1 kHz, hops differ in length and a frame can be left over */
static const float HEADROOM = 8, MAX_GAIN_DB = 60, OTHERS_GAIN = 0.1f;
static const double RELEASE_DB_PER_SECOND = 20;
static const int RATES[] = {16000, 24000, 32000, 44100, 48000};

struct regionsep {
    int rate, latency, size, span; /* the frames that `heard` and `mix` hold of each ear */
    double ceiling, fade_frames;
    regionsep_filter down, up;
    _Atomic float focus_deg, asked_deg, yaw_deg, *wanted_gains;
    void *allocation;

    int64_t hops, taken, made; /* frames of input and of output, since the start */
    int filled, given, ready;
    double limit;
    regionsep_focus focus;
    float activity[REGIONSEP_SLOTS], activity_sum[REGIONSEP_SLOTS];

    /* These lie behind the struct, in the same memory. A reset clears them from `heard` on. */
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
    s->down.taps = take(start, &used, s->down.up * s->down.width * value);
    s->up.taps = take(start, &used, s->up.up * s->up.width * value);
    s->heard = take(start, &used, 2 * s->size * value);
    s->state = take(start, &used, MODEL.state_size * value);
    s->next_state = take(start, &used, MODEL.state_size * value);
    s->scratch = take(start, &used, MODEL.scratch_size * value);
    s->samples = take(start, &used, 2 * MODEL.hop * value);
    s->slow_stems = take(start, &used, channels * MODEL.hop * value);
    s->work = take(start, &used, (REGIONSEP_PAST + MODEL.hop) * value);
    s->stems = take(start, &used, channels * s->span * value);
    s->mix = take(start, &used, 2 * s->span * value);
    s->gains = take(start, &used, MODEL.stem_count * value);
    s->channels = take(start, &used, channels * sizeof *s->channels);
    s->end = take(start, &used, 0);
    return used;
}

/* The sizes for a rate. Returns false if there are none. */
static bool plan(regionsep *s, int rate) {
    bool is_listed = false;
    for (size_t i = 0; i < sizeof RATES / sizeof *RATES; i++) is_listed |= rate == RATES[i];
    if (rate != MODEL.sample_rate && rate != 3 * MODEL.sample_rate &&
        !(is_listed && rate > MODEL.sample_rate))
        return false;
    s->rate = rate;
    s->down = regionsep_plan_filter(rate, MODEL.sample_rate);
    s->up = regionsep_plan_filter(MODEL.sample_rate, rate);
    s->latency = ((MODEL.hop + MODEL.delay - 1) * s->up.up + 2 * s->up.reach) / s->up.down;
    s->size = s->latency + 1 + REGIONSEP_LANES;
    s->span = MODEL.hop * s->up.up / s->up.down + SPARE_FRAMES;
    return true;
}

size_t regionsep_memory_size(int sample_rate) {
    regionsep sizes = {0};
    return plan(&sizes, sample_rate) ? sizeof sizes + 2 * ALIGNMENT + lay_out(&sizes, NULL) : 0;
}

static char *aligned(void *place) { return (char *)place + -(uintptr_t)place % ALIGNMENT; }

regionsep_status regionsep_init(void *memory, size_t bytes, int sample_rate, float ceiling_db,
                                float fade_seconds, regionsep **stream) {
    if (!stream) return REGIONSEP_NULL_POINTER;
    *stream = NULL;
    if (!regionsep_memory_size(sample_rate)) return REGIONSEP_WRONG_RATE;
    if (!(isfinite(ceiling_db) && ceiling_db <= 0 && isfinite(fade_seconds) && fade_seconds >= 0))
        return REGIONSEP_WRONG_VALUE;
    if (!memory || bytes < regionsep_memory_size(sample_rate)) return REGIONSEP_NO_MEMORY;
    regionsep *s = memset(aligned(memory), 0, sizeof *s);
    plan(s, sample_rate);
    lay_out(s, aligned(s + 1));
    s->ceiling = pow(10, ceiling_db / 20.0), s->fade_frames = (double)fade_seconds * sample_rate;
    regionsep_make_taps(&s->down);
    regionsep_make_taps(&s->up);
    atomic_init(&s->focus_deg, (float)MODEL.focus_deg);
    for (int stem = 0; stem < MODEL.stem_count; stem++)
        atomic_init(&s->wanted_gains[stem], MODEL.has_focus && stem ? OTHERS_GAIN : 1);
    return regionsep_reset(*stream = s);
}

regionsep_status regionsep_create(int sample_rate, float ceiling_db, float fade_seconds,
                                  regionsep **stream) {
    size_t bytes = regionsep_memory_size(sample_rate);
    void *memory = malloc(bytes);
    regionsep_status status =
        regionsep_init(memory, bytes, sample_rate, ceiling_db, fade_seconds, stream);
    if (status) free(memory);
    else (*stream)->allocation = memory;
    return status;
}

void regionsep_destroy(regionsep *s) {
    if (s) free(s->allocation);
}

/* How many frames of input the next hop needs in all. */
static int64_t needed(const regionsep *s) {
    return (((s->hops + 1) * MODEL.hop - 1) * s->down.down + s->down.reach) / s->down.up + 1;
}

regionsep_status regionsep_reset(regionsep *s) {
    if (!s) return REGIONSEP_NULL_POINTER;
    memset(s->heard, 0, s->end - (char *)s->heard);
    s->hops = s->taken = s->made = s->given = s->ready = 0;
    s->filled = s->size - (int)needed(s), s->limit = 1;
    s->asked_deg = NAN;
    s->yaw_deg = NAN;
    memset(s->activity, 0, sizeof s->activity);
    memset(s->activity_sum, 0, sizeof s->activity_sum);
    if (MODEL.has_focus) regionsep_focus_start(&s->focus, s->focus_deg);
    return REGIONSEP_OK;
}

/* From the newest of `heard` to `slow_stems`, which are at the model's rate. */
static void run_network(regionsep *s) {
    const int hop = MODEL.hop, channels = 2 * MODEL.stem_count;
    for (int ear = 0; ear < 2; ear++)
        regionsep_resample(&s->down, s->heard + ear * s->size, s->taken - s->size, s->hops * hop,
                           hop, s->samples + ear * hop);
    float *before = s->state;
    const float *owners = MODEL.has_focus ? (const float *)s->focus.owners : MODEL.owners;
    MODEL.run(s->scratch, s->samples, before, owners, s->slow_stems, s->next_state, s->activity);
    s->state = s->next_state, s->next_state = before;
    if (MODEL.has_focus)
        regionsep_focus_hear(&s->focus, s->activity, atomic_exchange(&s->asked_deg, NAN), s->yaw_deg);
    int is_finite = 1;
    for (int i = 0; i < channels * hop; i++) is_finite &= fabsf(s->slow_stems[i]) < INFINITY;
    if (!is_finite) {
        memset(s->state, 0, MODEL.state_size * sizeof(float));
        memset(s->activity, 0, sizeof s->activity);
    }
    for (int slot = 0; slot < REGIONSEP_SLOTS; slot++) s->activity_sum[slot] += s->activity[slot];
    /* What lies before the start of the input is silence. */
    const int64_t early = is_finite ? MODEL.delay - s->hops * hop : hop;
    for (int channel = 0; early > 0 && channel < channels; channel++)
        memset(s->slow_stems + channel * hop, 0, (early < hop ? early : hop) * sizeof(float));
}

/* Adds `count` frames to those of `stems` that are ready. */
static void raise_rate(regionsep *s, int count) {
    for (int channel = 0; channel < 2 * MODEL.stem_count; channel++) {
        float *past = s->channels[channel].past, *hop = s->work + REGIONSEP_PAST;
        memcpy(s->work, past, REGIONSEP_PAST * sizeof(float));
        memcpy(hop, s->slow_stems + channel * MODEL.hop, MODEL.hop * sizeof(float));
        memcpy(past, s->work + MODEL.hop, REGIONSEP_PAST * sizeof(float));
        if (count)
            regionsep_resample(&s->up, hop, s->hops * MODEL.hop - MODEL.delay, s->made, count,
                               s->stems + channel * s->span + s->ready);
    }
    for (int ear = 0; s->up.reach && ear < 2; ear++)
        regionsep_share(s->channels + ear, s->heard + (ear + 1) * s->size - (s->taken - s->made),
                        s->stems + ear * s->span + s->ready, 2 * s->span, count, s->rate);
}

/* The same for `mix`. Both ears go down together, to keep under the ceiling. */
static void mix_stems(regionsep *s, int count) {
    float *const ears[] = {s->mix + s->ready, s->mix + s->span + s->ready}, peak = 0;
    for (int ear = 0; ear < 2; ear++) memset(ears[ear], 0, count * sizeof(float));
    for (int stem = 0; stem < MODEL.stem_count; stem++) {
        float to = s->wanted_gains[stem], from = s->made ? s->gains[stem] : to;
        float slope = (to - from) / count;
        for (int ear = 0; ear < 2; ear++) {
            const float *own = s->stems + (2 * stem + ear) * s->span + s->ready;
            for (int i = 0; i < count; i++) ears[ear][i] += (from + slope * i) * own[i];
        }
        s->gains[stem] = to;
    }
    for (int i = 0; i < count; i++)
        peak = regionsep_max(regionsep_max(fabsf(ears[0][i]), fabsf(ears[1][i])), peak);
    s->limit *= pow(10, RELEASE_DB_PER_SECOND / 20 * count / s->rate);
    s->limit = fmin(s->limit, peak > s->ceiling ? s->ceiling / peak : 1);
    for (int i = 0; i < count; i++) {
        double share = s->made + i < s->fade_frames ? (s->made + i) / s->fade_frames : 1;
        float gain = (float)(s->limit * share * share * share);
        ears[0][i] *= gain, ears[1][i] *= gain;
    }
}

/* Each of `rows` loses its first `gone` values, and keeps the next `kept`. */
static void shift(float *values, int rows, int stride, int gone, int kept) {
    for (int row = 0; row < rows; row++, values += stride)
        memmove(values, values + gone, kept * sizeof(float));
}

static void run_hop(regionsep *s) {
    const int64_t fine = ((s->hops + 1) * MODEL.hop - MODEL.delay) * s->up.up - s->up.reach;
    const int count = fine > 0 ? (int)((fine + s->up.down - 1) / s->up.down - s->made) : 0;
    s->ready -= s->given;
    shift(s->stems, 2 * MODEL.stem_count, s->span, s->given, s->ready);
    shift(s->mix, 2, s->span, s->given, s->ready);
    unsigned long mode = float_mode();
    set_float_mode(mode | FLUSH_DENORMALS);
    run_network(s);
    raise_rate(s, count);
    if (count) mix_stems(s, count);
    set_float_mode(mode);
    s->hops++, s->made += count, s->ready += count, s->given = 0;
    s->filled = s->size - (int)(needed(s) - s->taken);
    shift(s->heard, 2, s->size, s->size - s->filled, s->filled);
}

static regionsep_status advance(regionsep *s, const float *input, float *output, size_t frames,
                                bool as_stems) {
    if (!s || !input || !output) return REGIONSEP_NULL_POINTER;
    const int channels = as_stems ? 2 * MODEL.stem_count : 2;
    const float *ready = as_stems ? s->stems : s->mix;
    for (; frames; frames--) {
        for (int ear = 0; ear < 2; ear++, input++) /* NaN fails the comparison too */
            s->heard[ear * s->size + s->filled] = fabsf(*input) <= HEADROOM ? *input : 0;
        bool has_started = ++s->taken > s->latency;
        if (++s->filled == s->size) run_hop(s);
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

regionsep_status regionsep_set_yaw(regionsep *s, float yaw_deg) {
    if (!s) return REGIONSEP_NULL_POINTER;
    if (!MODEL.has_focus) return REGIONSEP_NO_FOCUS;
    if (!isfinite(yaw_deg)) return REGIONSEP_WRONG_VALUE;
    s->yaw_deg = yaw_deg;
    return REGIONSEP_OK;
}

regionsep_status regionsep_steer(regionsep *s, const float *shares) {
    if (!s) return REGIONSEP_NULL_POINTER;
    if (!MODEL.has_focus) return REGIONSEP_NO_FOCUS;
    for (int slot = 0; shares && slot < REGIONSEP_SLOTS; slot++)
        if (!(0 <= shares[slot] && shares[slot] <= 1)) return REGIONSEP_WRONG_VALUE;
    if ((s->focus.has_shares = shares)) memcpy(s->focus.shares, shares, sizeof s->focus.shares);
    return REGIONSEP_OK;
}

long long regionsep_last_hop(const regionsep *s, float *speech, float *activity) {
    if (!s || !speech || !activity) return REGIONSEP_NULL_POINTER;
    if (!MODEL.has_focus) return REGIONSEP_NO_FOCUS;
    for (int i = 0; i < 2 * MODEL.hop; i++)
        speech[i] = s->slow_stems[i] + s->slow_stems[2 * MODEL.hop + i];
    memcpy(activity, s->activity, sizeof s->activity);
    return s->hops;
}

int regionsep_has_talker(const regionsep *s) {
    return s && MODEL.has_focus && regionsep_focus_has_talker(&s->focus);
}

regionsep_status regionsep_locate(regionsep *s, float *activity, float *focus_deg) {
    if (!s || !activity || !focus_deg) return REGIONSEP_NULL_POINTER;
    memcpy(activity, s->activity_sum, sizeof s->activity_sum);
    memset(s->activity_sum, 0, sizeof s->activity_sum);
    *focus_deg = MODEL.has_focus ? (float)regionsep_focus_angle_deg(&s->focus) : NAN;
    return REGIONSEP_OK;
}

int regionsep_latency(const regionsep *s) { return s ? s->latency : REGIONSEP_NULL_POINTER; }

const char *regionsep_version(void) { return REGIONSEP_VERSION; }

int regionsep_hop(void) { return MODEL.hop; }

size_t regionsep_stem_count(void) { return (size_t)MODEL.stem_count; }

const char *regionsep_stem_name(size_t stem) {
    return stem < regionsep_stem_count() ? MODEL.stems[stem] : NULL;
}

const char *regionsep_message(regionsep_status status) {
    switch (status) {
    case REGIONSEP_OK: return "No error.";
    case REGIONSEP_NULL_POINTER: return "A pointer is null. Pass a stream and its buffers.";
    case REGIONSEP_WRONG_RATE: return "The sample rate is not supported. Use 16, 24, 32, 44.1 or 48 kHz.";
    case REGIONSEP_WRONG_VALUE: return "A value is out of range. See the limits in regionsep.h.";
    case REGIONSEP_NO_FOCUS: return "This model has no focus. Export it with --focus.";
    case REGIONSEP_NO_MEMORY: return "There is not enough memory. Give regionsep_memory_size bytes.";
    }
    return "The status is unknown. Pass one that this library returned.";
}
