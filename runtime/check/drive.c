/* drive RATE mix|stems MOVE_AT TURN_AT: raw float frames from stdin to stdout, in blocks of odd sizes.
 *
 * The focus moves to -60 degrees at the frame MOVE_AT. A sensor reads 170 degrees from then on, and
 * -150 from TURN_AT. It fails if a stream in our own memory touches the heap, or if a wrong
 * argument is accepted. The linker sends the heap's functions through the wrappers.
 */
#undef NDEBUG
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../regionsep.h"

static size_t heap_calls;

#define COUNT(name, parameters, arguments) \
    void *__real_##name parameters;        \
    void *__wrap_##name parameters { return heap_calls++, __real_##name arguments; }
COUNT(malloc, (size_t size), (size))
COUNT(calloc, (size_t count, size_t size), (count, size))
COUNT(realloc, (void *old, size_t size), (old, size))

static void refuse_wrong_arguments(regionsep *stream) {
    regionsep *none;
    float values[32] = {NAN};
    assert(regionsep_create(22050, 0, 0, &none) == REGIONSEP_WRONG_RATE && !none);
    assert(regionsep_init(values, sizeof values, 16000, 0, 0, &none) == REGIONSEP_NO_MEMORY);
    assert(regionsep_set_yaw(stream, NAN) && regionsep_steer(stream, values));
    assert(regionsep_last_hop(stream, NULL, values) < 0 && !regionsep_has_talker(stream));
    assert(!strcmp(regionsep_version(), REGIONSEP_VERSION));
    assert(!regionsep_create(48000, 0, 0, &none));
    regionsep_destroy(none);
    assert(regionsep_create(16000, 1, 0, &none) == REGIONSEP_WRONG_VALUE);
    assert(regionsep_create(16000, 0, 0, NULL) == REGIONSEP_NULL_POINTER);
    assert(regionsep_process(NULL, values, values, 1) == REGIONSEP_NULL_POINTER);
    assert(regionsep_process(stream, NULL, values, 1) == REGIONSEP_NULL_POINTER);
    assert(regionsep_separate(stream, values, NULL, 1) == REGIONSEP_NULL_POINTER);
    assert(regionsep_set_gains(stream, NULL, 1) == REGIONSEP_NULL_POINTER);
    assert(regionsep_set_gains(stream, values, regionsep_stem_count()) == REGIONSEP_WRONG_VALUE);
    assert(regionsep_set_gains(stream, values + 1, 31) == REGIONSEP_WRONG_VALUE);
    assert(regionsep_set_focus(stream, NAN) && regionsep_set_focus(stream, 91));
    assert(regionsep_set_focus(NULL, 0) && regionsep_reset(NULL) && regionsep_latency(NULL) < 0);
    assert(regionsep_locate(stream, NULL, values) && regionsep_locate(NULL, values, values));
    assert(!regionsep_stem_name(regionsep_stem_count()));
    regionsep_destroy(NULL);
}

int main(int count, char **arguments) {
    enum { MOST = 1000 };
    static float input[2 * MOST], output[64 * MOST];
    assert(count == 5);
    int as_stems = arguments[2][0] == 's';
    size_t move_at = atol(arguments[3]), stems = regionsep_stem_count(), done = 0, size = 1;
    regionsep *stream;
    const size_t turn_at = atol(arguments[4]), own_bytes = regionsep_memory_size(atoi(arguments[1]));
    char *memory = memset(malloc(own_bytes + 1), 0xff, own_bytes + 1); /* dirty, and then askew */
    heap_calls = 0;
    assert(!regionsep_init(memory + 1, own_bytes, atoi(arguments[1]), -20, 0.1f, &stream));
    assert(heap_calls == 0);
    refuse_wrong_arguments(stream);
    assert(heap_calls > 0);
    heap_calls = 0;
    float gains_db[32] = {12, -6};
    assert(!regionsep_set_gains(stream, gains_db, stems));

    for (int i = 0; i < 2 * MOST; i++) input[i] = sinf(i * i); /* a reset must leave no trace */
    assert(!regionsep_process(stream, input, output, MOST) && !regionsep_reset(stream));
    assert(heap_calls == 0);

    for (size_t frames; !feof(stdin); done += frames, size = (size * 31 + 7) % (MOST - 3) + 1) {
        size_t event = done < move_at ? move_at : turn_at;
        size_t wanted = done < event && event < done + size ? event - done : size;
        frames = fread(input, 2 * sizeof(float), wanted, stdin);
        heap_calls = 0;
        if (done == move_at) regionsep_set_focus(stream, -60), regionsep_set_yaw(stream, 170);
        if (done == turn_at) regionsep_set_yaw(stream, -150);
        assert(!(as_stems ? regionsep_separate : regionsep_process)(stream, input, output, frames));
        assert(heap_calls == 0);
        fwrite(output, 2 * sizeof(float) * (as_stems ? stems : 1), frames, stdout);
    }
    float activity[16], focus_deg, heard = 0, heard_again = 0;
    assert(!regionsep_locate(stream, activity, &focus_deg) && !(focus_deg > -40)); /* or NaN */
    for (int slot = 0; slot < 16; slot++) heard += activity[slot];
    assert(!regionsep_locate(stream, activity, &focus_deg));
    for (int slot = 0; slot < 16; slot++) heard_again += activity[slot];
    assert((heard > 0 || isnan(focus_deg)) && heard_again == 0);
    fprintf(stderr, "%d %zu\n", regionsep_latency(stream), own_bytes);
    free(memory);
    return 0;
}
