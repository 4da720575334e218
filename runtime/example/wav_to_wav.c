/* wav_to_wav IN.wav OUT.wav [GAIN_DB for each stem]. The files go through libsndfile. */
#define _POSIX_C_SOURCE 200809L
#include <fcntl.h>
#include <sndfile.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../regionsep.h"

enum { BLOCK = 480, MOST_STEMS = 32 };
static const char *unfinished;

static void fail(const char *name, const char *message) {
    fprintf(stderr, "%s: %s\n", name, message);
    if (unfinished) remove(unfinished);
    exit(1);
}

static void set_gains(regionsep *stream, char **texts, int count) {
    float gains_db[MOST_STEMS];
    if (count > MOST_STEMS || (size_t)count != regionsep_stem_count())
        fail("gains", "their number is wrong. Give one for each stem, or none.");
    for (int i = 0; i < count; i++) {
        char *end;
        gains_db[i] = strtof(texts[i], &end);
        if (*end || end == texts[i]) fail(texts[i], "is not a number. Give a gain in dB.");
    }
    regionsep_status status = regionsep_set_gains(stream, gains_db, count);
    if (status) fail("gains", regionsep_message(status));
}

int main(int count, char **arguments) {
    if (count < 3) fail("usage", "wav_to_wav IN.wav OUT.wav [GAIN_DB for each stem]");
    SF_INFO info = {0};
    SNDFILE *input = sf_open(arguments[1], SFM_READ, &info);
    if (!input) fail(arguments[1], "cannot be read as audio. Give a WAV file.");
    if (info.channels != 2) fail(arguments[1], "is not stereo. Give both ears, left first.");
    regionsep *stream;
    regionsep_status status = regionsep_create(info.samplerate, 0, 0, &stream);
    if (status) fail(arguments[1], regionsep_message(status));
    if (count > 3) set_gains(stream, arguments + 3, count - 3);

    int file = open(arguments[2], O_WRONLY | O_CREAT | O_EXCL, 0666);
    if (file < 0) fail(arguments[2], "exists already, or cannot be made. Choose another name.");
    unfinished = arguments[2];
    info.format = SF_FORMAT_WAV | SF_FORMAT_FLOAT;
    SNDFILE *output = sf_open_fd(file, SFM_WRITE, &info, SF_TRUE);

    /* The output lines up with the input if its start is dropped, and silence pushes out its end. */
    sf_count_t to_drop = regionsep_latency(stream), to_add = to_drop;
    while (to_add) {
        float block[2 * BLOCK] = {0};
        sf_count_t frames = sf_readf_float(input, block, BLOCK);
        if (!frames) to_add -= frames = to_add < BLOCK ? to_add : BLOCK;
        regionsep_process(stream, block, block, frames);
        sf_count_t dropped = to_drop < frames ? to_drop : frames;
        to_drop -= dropped, frames -= dropped;
        if (!output || sf_writef_float(output, block + 2 * dropped, frames) != frames)
            fail(arguments[2], "cannot be written. Check the disk.");
    }
    regionsep_destroy(stream);
    return sf_close(input) | sf_close(output);
}
