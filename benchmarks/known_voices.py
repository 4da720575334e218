"""How often --voices names a track, and how often wrongly, for a number of people stored.

Half of each speaker's files go into conversations, and up to 30 s of the other half into a profile.
That half is another chapter where the speaker has one. It is heard through another head in a
simulated room, with noise at 20 dB. In each draw, all, half or none of those at the table are
stored. Absent people make up the number: first the split's own, and then speakers that the voice
encoder has trained on. With --split validation --fit 1, it fits diarization/naming.py.
"""

import tempfile
import warnings
from collections import defaultdict
from functools import partial
from pathlib import Path

import common
import numpy as np
from first_passes import RATE, kept, logistic_fit
from profiles import halves, speech_of

import regionsep
from regionsep.diarization import naming
from regionsep.diarization.clustering import Hints, cluster
from regionsep.diarization.table import Table
from regionsep.diarization.voices import Voices
from regionsep.dsp.turns import seconds_within, total_seconds
from regionsep.io.write import write_wav
from regionsep.pipelines.enrol import LEAST_SECONDS, Listener, known_voices, seconds_of
from regionsep.training.talker_examples import Cast, in_a_room

STORED_SHARES = (1.0, 0.5, 0.0)


def profiles(speakers):
    """They are cached. Someone with too little speech for a profile gets none."""
    folder = Path(options.cache, f"profiles-{options.split}-{len(speakers)}")
    if not folder.exists():
        rng, listener = np.random.default_rng(0), Listener()
        scenes = common.data("data=everyday").scenes(options.split)
        with tempfile.TemporaryDirectory() as scratch:
            for number, files in enumerate(speakers):
                clip = Path(scratch, "clip.wav")
                write_wav(clip, in_a_room(speech_of(data.catalog, files, 30), scenes, rng), RATE)
                if seconds_of(speech := listener.speech(clip)) >= LEAST_SECONDS:
                    Voices(folder.with_suffix(".new")).add(f"person {number}", [speech])
        folder.with_suffix(".new").rename(folder)
    return known_voices(folder, network)


def files_with_people():
    for number in range(options.files):
        path = Path(options.cache, f"voices-{options.split}-{number:03}.npz")
        one = kept(network, path, partial(source.scene, number))
        if not (names := path.with_suffix(".txt")).exists():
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


def voice_of(talker, segments):
    times = {time for time, _ in talker.directions}
    own = Table([x for x in segments if round((x.start_seconds + x.stop_seconds) / 2, 2) in times])
    return np.average(own.embeddings, 0, own.weights)


def fitted():
    """On each talker's best match, which is the only one that could give them a name."""
    columns, is_same = defaultdict(list), []
    for number, (one, people) in enumerate(files):
        talkers = cluster(one.local).talkers
        voices = np.array([voice_of(talker, one.local.segments) for talker in talkers])
        for stored in stored_sets(number, people):
            evidence = naming.evidence(voices, stored)
            for row, talker in enumerate(talkers):
                best = evidence["lead"][row].argmax()
                is_same.append(stored.names[best] == whose(talker.turns, one, people))
                for name, values in evidence.items():
                    columns[name].append(values[row, best])
    return logistic_fit(columns, is_same, np.ones(len(is_same)))


def scores():
    """By the number stored: lists of whether a person was named, and a track wrongly."""
    found = defaultdict(lambda: defaultdict(list))
    for number, (one, people) in enumerate(files):
        long = [x for x, own in zip(people, one.turns, strict=True) if total_seconds(own) >= 20]
        for stored in stored_sets(number, people):
            talkers = cluster(one.local, Hints(voices=stored)).talkers
            names = {x.name: whose(x.turns, one, people) for x in talkers}
            row = found[len(stored.names)]
            row["named"] += [
                names.get(person) == person for person in long if person in stored.names
            ]
            for name, true in names.items():
                is_wrong = name in stored.names and name != true
                row["known" if true in stored.names else "strangers"].append(is_wrong)
    return found


options = common.start(
    __doc__,
    cache="runs/first_passes",
    model="general",
    split="test",
    files=36,
    seconds=90,
    stored=[3, 20, 100, 400],
    fit=0,
)
warnings.simplefilter("ignore")
network = regionsep.load(options.model)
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
files = list(files_with_people())
if options.fit:
    print(weights := fitted())
    naming.WEIGHTS = weights
rows = []
for least in (1.8, 2.1, 2.4) if options.fit else (naming.LEAST_LOGIT,):
    naming.LEAST_LOGIT = least
    for size, row in scores().items():
        columns = (row[name] for name in ("named", "known", "strangers"))
        rows.append([least, size, *(f"{np.mean(x):.1%} of {len(x)}" for x in columns)])
common.show(
    [
        "least log odds",
        "stored",
        "named, of those who speak for 20 s",
        "tracks of stored people with a wrong name",
        "strangers' tracks with a name",
    ],
    rows,
)
