"""How often --voices names a track, and how often wrongly, with 20 people stored, or 3.

Half of each speaker's files go into conversations, and up to 30 s of the other half into a profile.
That half is another chapter where the speaker has one. It is heard through another head in a
simulated room, with noise at 20 dB. Whoever is not among the stored people is a stranger.
With --split validation --fit 1, it fits the weights in diarization/naming.py.
"""

import tempfile
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import common
import numpy as np
from first_passes import RATE, kept, logistic_fit
from scipy.signal import fftconvolve

import regionsep
from regionsep.diarization import naming
from regionsep.diarization.clustering import Hints, cluster
from regionsep.diarization.table import Table
from regionsep.diarization.voices import Voices
from regionsep.dsp.turns import seconds_within, total_seconds
from regionsep.io.write import write_wav
from regionsep.pipelines.enrol import add_clips, known_voices
from regionsep.spatial.diffuse import DiffuseField
from regionsep.spatial.room import head_in_room, random_room
from regionsep.training.talker_examples import Cast

STORED, FEW, DRAWS = 20, 3, 5


def halves(files):
    chapters = [i for i in range(1, len(files)) if files[i].parent != files[i - 1].parent]
    cut = min(chapters or range(len(files)), key=lambda i: abs(i - len(files) / 2))
    return sorted((files[:cut], files[cut:]), key=len)


def profiles(speakers):
    rng, everyday = np.random.default_rng(0), common.data().scenes(options.split)
    with tempfile.TemporaryDirectory() as folder:
        for number, files in enumerate(speakers):
            dry = np.concatenate([data.catalog.cache.get(x, True) for x in files])[: 30 * RATE]
            head = everyday.heads[number % len(everyday.heads)].within_elevation()
            room = random_room(rng, rng.uniform(0.2, 0.6))
            ears = head_in_room(head, rng.uniform(-60, 60, 1), room, 1.2, number).hrirs[0]
            voice = fftconvolve(dry[None], ears)
            noise = DiffuseField(head).render(
                source.noises.draw(rng, voice.shape[1], everyday.voices)
            )
            write_wav(
                clip := Path(folder, "clip.wav"),
                voice / voice.std() / 50 + noise / noise.std() / 500,
                RATE,
            )
            add_clips(Voices(Path(folder)), f"person {number}", [clip])
        return known_voices(Path(folder), network)


def files_with_people():
    for number in range(options.files):
        path = Path(options.cache, f"voices-{options.split}-{number:03}.npz")
        one = kept(network, path, partial(source.conversation, number))
        if not (names := path.with_suffix(".txt")).exists():
            names.write_text("\n".join(f"person {who}" for who in source.voices.people))
        yield one, names.read_text().split("\n")


def whose(turns, one, people):
    return people[np.argmax([seconds_within(own, np.array(turns)).sum() for own in one.turns])]


def stored_sets(number):
    """Two thirds of the split's speakers, and other people to make up the number. Then a few."""
    rng = np.random.default_rng(number)
    for size in [STORED, FEW] * DRAWS:
        chosen = [
            *rng.permutation(len(pairs))[: 2 * len(pairs) // 3],
            *range(len(pairs), len(known.names)),
        ]
        names = [f"person {i}" for i in chosen[:size]]
        yield known._replace(names=names, voices=known.voices[[*map(known.names.index, names)]])


def table_of(talker, segments):
    times = {time for time, _ in talker.directions}
    return Table([x for x in segments if round((x.start_seconds + x.stop_seconds) / 2, 2) in times])


def fitted():
    found, is_same = [], []
    for number, (one, people) in enumerate(files):
        talkers = cluster(one.local).talkers
        tables = [table_of(talker, one.local.segments) for talker in talkers]
        voices = np.array([np.average(x.embeddings, 0, x.weights) for x in tables])
        for stored in stored_sets(number):
            found.append(naming.evidence(voices, stored))
            is_same += [
                name == whose(x.turns, one, people) for x in talkers for name in stored.names
            ]
    columns = {name: np.concatenate([x[name].ravel() for x in found]) for name in naming.WEIGHTS}
    return logistic_fit(columns, is_same, np.ones(len(is_same)))


options = common.start(
    __doc__, cache="runs/first_passes", model="general", split="test", files=36, fit=0
)
warnings.simplefilter("ignore")
network = regionsep.load(options.model)
data = common.data(
    "data=meetings",
    "data.seconds=90",
    "data.talkers=[2,3,4]",
    "data.snr_db=12",
    "data.music_share=0",
)
source = data.conversations(options.split)
pairs = [halves(sorted(files)) for files in source.voices.files]
others = [*data.catalog.other_voice_files(options.split).values()][: STORED - 2 * len(pairs) // 3]
known = profiles([*(enrolled for _, enrolled in pairs), *others])
source.voices = Cast([spoken for spoken, _ in pairs], data.catalog.cache, (1.0,))
files, rows = [*files_with_people()], []
if options.fit:
    print(weights := fitted())
    naming.WEIGHTS = weights
for least, draw in product((0.5, 1, 1.5) if options.fit else (naming.LEAST_LOGIT,), (0, 1)):
    naming.LEAST_LOGIT, is_named, is_wrong = least, [], []
    for number, (one, people) in enumerate(files):
        for stored in [*stored_sets(number)][draw:6:2]:
            talkers = cluster(one.local, Hints(voices=stored)).talkers
            names = {x.name: whose(x.turns, one, people) for x in talkers}
            is_wrong += [name in stored.names and name != true for name, true in names.items()]
            long = [x for x, own in zip(people, one.turns, strict=True) if total_seconds(own) >= 20]
            is_named += [names.get(person) == person for person in long if person in stored.names]
    shares = (f"{100 * np.mean(x):.1f}% of {len(x)}" for x in (is_named, is_wrong))
    rows.append([least, (STORED, FEW)[draw], *shares])
common.show(["least log odds", "stored", "named, of those who speak for 20 s", "wrong names"], rows)
