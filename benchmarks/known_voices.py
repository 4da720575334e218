"""How often --voices names a track, and how often wrongly, for a number of people stored.

Half of each speaker's files go into conversations, and up to 30 s of the other half into a profile.
That half is another chapter where the speaker has one. It is heard through another head in a
simulated room, with noise at 20 dB. In each draw, all, half or none of those at the table are
stored. Absent people make up the number: first the split's own, and then speakers that the voice
encoder has trained on. --telephone 1 stores the profiles through a telephone line instead. With
--split validation --fit 1, it fits diarization/naming.py.
"""

import tempfile
import warnings
from collections import defaultdict
from functools import partial
from pathlib import Path

import common
import numpy as np
from first_passes import RATE, Cache
from profiles import halves, speech_of
from scipy.optimize import minimize
from scipy.signal import butter, sosfilt

from regionsep.diarization import naming
from regionsep.diarization.voices import Voices, known_people, seconds_of
from regionsep.dsp.turns import seconds_within, total_seconds
from regionsep.io.write import write_wav
from regionsep.pipelines.enrol import LEAST_SECONDS, Listener
from regionsep.training.talker_examples import Cast, in_a_room

STORED_SHARES = (1.0, 0.5, 0.0)
TELEPHONE = butter(8, [300, 3400], "bandpass", fs=RATE, output="sos")


def by_telephone(dry):
    """(1, time), in the band and with the 8-bit μ-law of G.711."""
    narrow = sosfilt(TELEPHONE, dry)
    compressed = np.log1p(255 * np.abs(narrow) / np.abs(narrow).max()) / np.log(256)
    return np.float32(np.sign(narrow) * (256 ** (np.rint(127 * compressed) / 127) - 1) / 255)[None]


def profiles(speakers):
    """They are cached. Someone with too little speech for a profile gets none."""
    folder = Path(options.cache, f"profiles-{options.split}-{len(speakers)}-{options.telephone}")
    if not folder.exists():
        rng = np.random.default_rng(0)
        listener = Listener()
        scenes = common.data("data=everyday").scenes(options.split)
        with tempfile.TemporaryDirectory() as scratch:
            for number, files in enumerate(speakers):
                clip = Path(scratch, "clip.wav")
                dry = speech_of(data.catalog, files, 30)
                heard = by_telephone(dry) if options.telephone else in_a_room(dry, scenes, rng)
                write_wav(clip, heard, RATE)
                if seconds_of(speech := listener.speech(clip)) >= LEAST_SECONDS:
                    Voices(folder.with_suffix(".new")).add(f"person {number}", speech)
        folder.with_suffix(".new").rename(folder)
    return known_people(folder, cache.encoder)


def files_with_people():
    for number in range(options.files):
        name = f"voices-{options.split}-{number:03}"
        one = cache.kept(name, partial(source.scene, number))
        if not (names := Path(options.cache, f"{name}.txt")).exists():
            names.write_text("\n".join(f"person {who}" for who in source.voices.people))
        yield one, names.read_text().split("\n")


def whose(turns, one, people):
    return people[np.argmax([seconds_within(own, np.array(turns)).sum() for own in one.turns])]


def stored_sets(number, people):
    rng = np.random.default_rng(number)
    present = [name for name in people if name in known.names]
    absent = [name for name in known.names if name not in people]
    is_trained_on = {name: int(name.split()[1]) >= unheard for name in absent}
    for size in options.stored:
        for share in STORED_SHARES:
            names = [name for name in rng.permutation(present) if rng.random() < share]
            names += sorted(rng.permutation(absent), key=is_trained_on.get)
            places = [known.names.index(name) for name in names[:size]]
            yield known._replace(names=names[:size], voices=known.voices[places])


def trials():
    """For each stored set: the talkers' voices, that set, the truth, and who could be named."""
    for number, (one, people) in enumerate(files_with_people()):
        talkers = one.talkers()
        voices = np.array([voice_of(talker, one.links.segments) for talker in talkers])
        truth = [whose(talker.turns, one, people) for talker in talkers]
        long = [x for x, own in zip(people, one.turns, strict=True) if total_seconds(own) >= 20]
        for stored in stored_sets(number, people):
            yield voices, stored, truth, [person for person in long if person in stored.names]


def voice_of(talker, segments):
    times = {time for time, _ in talker.directions}
    return naming.mean_voice([x for x in segments if round(x.middle_seconds, 2) in times])


def fitted(calibration):
    """By the likelihood of the truth."""
    likenesses = [known.space.likeness(voices, stored.voices) for voices, stored, *_ in tried]
    truths = [np.equal.outer(truth, stored.names) for _, stored, truth, _ in tried]

    def with_line(line):
        return calibration._replace(**dict(zip(calibration._fields, line.tolist(), strict=False)))

    def surprise(line):
        total = 0
        for likeness, is_true in zip(likenesses, truths, strict=True):
            chances = naming.name_chances(likeness, with_line(line))
            right = np.where(is_true.any(1), (chances * is_true).sum(1), 1 - chances.sum(1))
            total -= np.log(right + 1e-9).sum()
        return total

    return with_line(minimize(surprise, calibration[:2]).x.round(2))


def scores(calibration):
    """By the number stored: lists of whether a person was named or suggested, and a track wrong."""
    space = known.space._replace(calibration=calibration)
    found = defaultdict(lambda: defaultdict(list))
    for voices, stored, truth, long in tried:
        pairs = [*zip(naming.matches(voices, stored._replace(space=space)), truth, strict=True)]
        named = {true for match, true in pairs if match.name == true}
        suggested = {true for match, true in pairs if true in match.likely_names}
        row = found[len(stored.names)]
        row["named"] += [person in named for person in long]
        row["or suggested"] += [person in named | suggested for person in long]
        row["wrong"] += [match.name not in (None, true) for match, true in pairs]
    return found


options = common.start(
    __doc__,
    cache="runs/first_passes",
    model="general",
    voice_encoder="",
    telephone=0,
    split="test",
    files=36,
    seconds=90,
    stored=[3, 20, 100],
    fit=0,
)
warnings.simplefilter("ignore")
cache = Cache(options.cache, options.model, options.voice_encoder)
data = common.data(
    "data=meetings",
    f"data.seconds={options.seconds}",
    "data.talkers=[2,3,4]",
    "data.snr_db=12",
    "data.music_share=0",
)
source = data.conversations(options.split)
pairs = [halves(sorted(files)) for files in source.voices.files]
speakers = [enrolled for _, enrolled in pairs]
speakers += data.catalog.other_voice_files(options.split).values()
unheard = len(speakers)
speakers += [*data.catalog.voices("train").files, *data.catalog.other_voice_files("train").values()]
known = profiles(speakers[: round(1.1 * max(options.stored)) + 5])
source.voices = Cast([spoken for spoken, _ in pairs], data.catalog.cache, (1.0,))
tried = [*trials()]
best = fitted(known.space.calibration) if options.fit else known.space.calibration
print(best)
rows = []
for least in (0.6, 0.65, 0.7, 0.75, 0.8, 0.85) if options.fit else (best.least_chance,):
    for size, row in scores(best._replace(least_chance=least)).items():
        rows.append([least, size, *(f"{np.mean(x):.1%} of {len(x)}" for x in row.values())])
common.show(
    [
        "least chance",
        "stored",
        "named, of those who speak for 20 s",
        "named or suggested",
        "tracks with a wrong name",
    ],
    rows,
)
