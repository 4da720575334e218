/* Live binaural voice separation. Link with a model.c from `regionsep export`, and with libm.
 *
 * Audio is 32-bit float, interleaved with the left ear first, and full scale is 1. Only `create`
 * and `destroy` use the heap, and nothing takes a lock. The three `set` functions may be called from
 * another thread while a block is being processed. docs/c-library.md has more.
 */
#ifndef REGIONSEP_H
#define REGIONSEP_H

#include <stddef.h>

#define REGIONSEP_VERSION "0.4.0"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct regionsep regionsep;

typedef enum {
    REGIONSEP_OK = 0,
    REGIONSEP_NULL_POINTER = -1,
    REGIONSEP_WRONG_RATE = -2,
    REGIONSEP_WRONG_VALUE = -3,
    REGIONSEP_NO_FOCUS = -4,
    REGIONSEP_NO_MEMORY = -5
} regionsep_status;

/* The rate is 16000, 24000, 32000, 44100 or 48000. Peaks of the mix are held to
 * `ceiling_db` of full scale, which is 0 or less, and the mix fades in over `fade_seconds`. */
regionsep_status regionsep_create(int sample_rate, float ceiling_db, float fade_seconds,
                                  regionsep **stream);

/* In place of `create`, with no heap: the stream lives in `memory`, which has at least
 * `regionsep_memory_size` bytes at any alignment. It needs no `destroy`. */
regionsep_status regionsep_init(void *memory, size_t bytes, int sample_rate, float ceiling_db,
                                float fade_seconds, regionsep **stream);

/* Zero for a rate that is not supported. */
size_t regionsep_memory_size(int sample_rate);

/* Any number of frames in, and as many frames of the mix out. `mix` may be `input`.
 * Samples that are NaN, infinite or beyond 8 count as silence. */
regionsep_status regionsep_process(regionsep *stream, const float *input, float *mix,
                                   size_t frames);

/* In place of `process`: each frame of `stems` has both ears of each stem, with no gains. */
regionsep_status regionsep_separate(regionsep *stream, const float *input, float *stems,
                                    size_t frames);

/* One for each stem, up to 60 dB; -INFINITY mutes. They start at 0 dB, except that a model with a
 * focus starts with every other stem at -20 dB. A change fades in over one hop. */
regionsep_status regionsep_set_gains(regionsep *stream, const float *gains_db, size_t count);

/* Move to the talker nearest to this angle, from -90 (right) to 90 (left). The model must have
 * been exported with --focus. */
regionsep_status regionsep_set_focus(regionsep *stream, float angle_deg);

/* The head's yaw from a motion sensor, where + is a turn to the left. The focus then stays with its
 * talker. Only the changes count, so the reading may start anywhere, drift and wrap. */
regionsep_status regionsep_set_yaw(regionsep *stream, float yaw_deg);

/* What a display needs, to be asked between blocks on the thread that processes them. `activity`
 * gets 16 sums, one for each direction slot from left to right, of the speech that was heard there
 * since the last call. `focus_deg` gets the angle of the talker in focus, or NaN with no focus. */
regionsep_status regionsep_locate(regionsep *stream, float *activity, float *focus_deg);

/* Whether the focus has heard its talker, and has not lost them since. Ask it as `locate`. */
int regionsep_has_talker(const regionsep *stream);

/* For a slow loop of your own, between blocks on the thread that processes them. `last_hop` gives
 * all speech of the latest hop at the model's rate, as `regionsep_hop` samples of the left ear and
 * then of the right, and its 16 activities. It returns the number of hops so far, or a status.
 * `steer` takes the share of each slot to keep, from 0 to 1. NULL goes back to the plain focus. */
long long regionsep_last_hop(const regionsep *stream, float *speech, float *activity);
regionsep_status regionsep_steer(regionsep *stream, const float *shares);

/* Forget the sound, the yaw and the shares so far. The gains and the last angle stay. */
regionsep_status regionsep_reset(regionsep *stream);

void regionsep_destroy(regionsep *stream);

/* How many frames the output is behind the input, or a negative status. */
int regionsep_latency(const regionsep *stream);

/* That of the linked library, to compare with REGIONSEP_VERSION. */
const char *regionsep_version(void);

int regionsep_hop(void);

size_t regionsep_stem_count(void);

/* In UTF-8, or NULL past the last stem. */
const char *regionsep_stem_name(size_t stem);

/* The cause and the fix, in one line. */
const char *regionsep_message(regionsep_status status);

#ifdef __cplusplus
}
#endif
#endif
