"""What `voices add` refuses: sound in which nobody speaks, and a second person under one name.

The sounds without speech are the split's noises and recorded sounds, and synthetic hum, rumble and
wind. Each speaker has clips of 6 to 30 s from two halves of their files, which are two chapters
where they have them. A clip is dry and mono, or else binaural in a simulated room with noise.
Choose `least_own_likeness` in diarization/naming.py with --split validation.
"""

import tempfile
import warnings
from itertools import combinations
from pathlib import Path

import common
import numpy as np
from profiles import RATE, halves, speech_of

from regionsep.data.disturbances import hum, rumble, wind
from regionsep.diarization.voices import seconds_of
from regionsep.io.read import audio_files_under
from regionsep.io.write import write_wav
from regionsep.pipelines.enrol import LEAST_SECONDS, Listener
from regionsep.training.talker_examples import in_a_room


def heard(audio):
    with tempfile.TemporaryDirectory() as folder:
        write_wav(Path(folder, "clip.wav"), np.atleast_2d(np.float32(audio)), RATE)
        return listener.speech(Path(folder, "clip.wav"))


def other_sounds():
    folders = [f"worn/{options.split}"]
    if options.split == "validation":
        folders += ["sounds/validation", "sounds/train"]
    files = [path for folder in folders for path in audio_files_under(catalog.root / folder)]
    for path in [*catalog.noises(options.split).files, *files]:
        yield heard(catalog.cache.get(path, False)[: 30 * RATE])
    for number in range(options.clips * 10):
        yield heard((hum, rumble, wind)[number % 3](rng, 12 * RATE, RATE))


def clips():
    """Each clip's speaker, the half of their files that it is from, and its speech."""
    speakers = [*catalog.voices(options.split).files]
    if options.split == "validation":
        speakers += catalog.other_voice_files(options.split).values()
    for speaker, files in enumerate(x for x in speakers if len(x) > 1):
        for half, own in enumerate(halves(sorted(files))):
            for number in range(options.clips):
                dry = speech_of(catalog, rng.permutation(own), rng.uniform(6, 30))
                yield speaker, half, heard(in_a_room(dry, scenes, rng) if number else dry)


options = common.start(__doc__, split="test", clips=3, voice_encoder="")
warnings.simplefilter("ignore")
data = common.data("data=everyday")
catalog, scenes = data.catalog, data.scenes(options.split)
listener = Listener(options.voice_encoder)
rng = np.random.default_rng(0)
everyone = list(clips())
rows = []
for kind, found in {"speech": [x for *_, x in everyone], "no speech": [*other_sounds()]}.items():
    rows.append([kind, len(found), sum(seconds_of(x) >= LEAST_SECONDS for x in found)])
common.show(["clips of", "count", "with enough speech to be stored"], rows)

usable = [clip for clip in everyone if seconds_of(clip[2]) >= LEAST_SECONDS]
pairs = [(a, b) for a, b in combinations(usable, 2) if a[1] != b[1]]
same = [listener.likeness([a[2]], [b[2]]) for a, b in pairs if a[0] == b[0]]
strangers = [(a, b) for a, b in pairs if a[0] != b[0]]
chosen = (strangers[i] for i in rng.permutation(len(strangers))[: 2 * len(same)])
other = [listener.likeness([a[2]], [b[2]]) for a, b in chosen]
limits = np.arange(-1, 4, 0.5) if options.split == "validation" else [listener.least_likeness]
common.show(
    ["least likeness", f"refused, of {len(same)} of one person", f"of {len(other)} of two people"],
    ([f"{x:.2f}", *(f"{np.mean(np.less(y, x)):.1%}" for y in (same, other))] for x in limits),
)
