"""The band above 8 kHz, on real 48 kHz speech: the clips in Debian's alsa-utils.

Two talkers sit in two regions, with no room. Both are the clips' one voice, saying different words.
The hiss is 30 dB below them. Each score is the SNR of the talkers' stems above 8.5 kHz.
"""

from pathlib import Path

import common
import numpy as np
from scipy.signal import butter, fftconvolve, sosfiltfilt

import regionsep
from regionsep.data.curves import amplitude
from regionsep.io.read import read_audio
from regionsep.spatial.head_files import load_head
from regionsep.spatial.regions import THREE_REGIONS

RATE = 48_000
SECONDS = 4
HIGH = butter(8, 8500, "highpass", fs=RATE, output="sos")


def scenes(folder, split, count):
    """The talkers' (2, 2, time) images, their regions, and hiss."""
    paths = sorted(Path(folder).glob("*_*.wav"))[split == "test" :: 2]
    clips = [read_audio(path)[0][0] for path in paths]
    data = common.data()
    source = data.scenes(split)
    full_heads = [load_head(path).resampled(RATE) for path in data.catalog.head_files(split)[:3]]
    for number in range(count):
        rng = np.random.default_rng(number)
        head = source.heads[number % len(source.heads)]
        regions = rng.permutation(3)[:2]
        azimuths = head.azimuth_deg[source.draw_directions(rng, head, regions)]
        full = full_heads[number % 3]
        images = []
        for azimuth, order in zip(azimuths, rng.permutation(4).reshape(2, 2), strict=True):
            speech = np.concatenate([clips[i] for i in order])
            speech = np.roll(np.resize(speech, SECONDS * RATE), rng.integers(RATE))
            images.append(fftconvolve(speech[None], full.hrirs[full.nearest(azimuth)]))
        images = np.float32(images)[..., : SECONDS * RATE]
        hiss = rng.normal(0, amplitude(-30) * images.sum(0).std(), images.shape[1:])
        yield images, regions, np.float32(hiss)


def high_db(audio):
    return 10 * np.log10(np.square(sosfiltfilt(HIGH, audio)).sum((-2, -1)))


def snr_db(images, regions, noise):
    stems = regionsep.separate(images.sum(0) + noise, RATE)
    found = np.array([stems[THREE_REGIONS.names[i]] for i in regions])
    return np.mean(high_db(images) - high_db(found - images))


if __name__ == "__main__":
    options = common.start(__doc__, folder="/usr/share/sounds/alsa", split="test", scenes=24)
    made = list(scenes(options.folder, options.split, options.scenes))
    cases = {"two talkers": 0, "two talkers and hiss": 1}
    common.show(
        ["above 8.5 kHz", "SNR of the mixture", "of the stems"],
        [
            [
                case,
                common.mean(
                    np.mean(high_db(x) - high_db(x[::-1] + gain * hiss)) for x, _, hiss in made
                ),
                common.mean(snr_db(x, regions, gain * hiss) for x, regions, hiss in made),
            ]
            for case, gain in cases.items()
        ],
    )
