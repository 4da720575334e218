"""How often the checks on a recording's two channels raise an alarm.

The healthy clips are every head and room in the data folder, with one talker ahead, one at the side
and three; the recordings in `worn`, `walkers` and `easycom`; conversations; and everyday scenes.
None of them may be CORRECTED. The rooms' clips are then damaged.
"""

import io
import warnings
from collections import Counter
from pathlib import Path

import common
import numpy as np
import soundfile
from scipy.signal import istft, stft

from regionsep.data.catalog import head_files_under
from regionsep.data.example import example_scene
from regionsep.dsp.ears import check_ears
from regionsep.dsp.resample import fit_length, resample
from regionsep.errors import InputError
from regionsep.io.encode import encoded_bytes
from regionsep.io.read import audio_files_under, read_audio
from regionsep.spatial.head_files import load_head

RATE = 16_000
options = common.start(__doc__, scenes=200)
warnings.filterwarnings("ignore", ".*mirrored")
data = common.data("data=everyday")
rng = np.random.default_rng(0)
root = Path(data.catalog.root)
voices = data.catalog.voices("validation")


def alarm(audio, rate=RATE):
    try:
        faults = check_ears(lambda: [audio], rate, "")[1]
    except InputError as error:
        return "dead" if "dead" in str(error) else "mono"
    found = [name for name, value in vars(faults).items() if value and name != "is_doubtful"]
    is_changed = faults.corrections().causes()
    return ", ".join([*found, "CORRECTED"] if is_changed else found)


def clips(paths, layouts):
    for number, path in enumerate(paths):
        head = load_head(path).within_elevation()
        for azimuths in layouts:
            yield (
                f"{path.name} {azimuths}",
                example_scene(azimuths, 4, number, voices, head).mixture,
            )


def through_opus(audio, kilobits):
    decoded, rate = soundfile.read(
        io.BytesIO(encoded_bytes(audio, RATE, ".opus", 1000 * kilobits)), dtype="f4"
    )
    return resample(decoded.T, rate, RATE)


def late(audio, seconds):
    return np.stack(
        [audio[0], fit_length(np.pad(audio[1], (round(seconds * RATE), 0)), len(audio[0]))]
    )


def panned(audio):
    """Each ear keeps its level in each bin and takes their sum's phase, as in intensity stereo."""
    spectra = stft(audio, nperseg=320)[2]
    return istft(np.abs(spectra) * np.exp(1j * np.angle(spectra.sum(0))))[1]


def windy(kind):
    settings = [f"data.world.{kind}_share=1", "data.world.sound_snr_db=[-10,5]"]
    return common.data("data=measured_rooms", *settings).scenes("validation")


def hiss(audio):
    return np.stack([audio[0], rng.normal(0, 0.03 * audio.std(), audio.shape[1])])


rooms = [
    *(x for x in root.glob("rooms/*/") if x.name != "glasses"),
    *root.glob("rooms/*Room*.sofa"),
]
heads = [path for path in head_files_under(root) if path.parts[-2] != "rooms"]
layouts = [[0], [90], [70, 0, -60]]
in_rooms = list(clips(sorted(rooms) * 2, [*layouts, [-90], [180], [30], [-45, 100]]))
healthy = {
    "heads": clips(heads, layouts),
    "rooms": in_rooms,
    "worn": ((path.name, *read_audio(path)) for path in audio_files_under(root / "worn")),
    "other real ears": (
        (path.name, *read_audio(path))
        for path in [*audio_files_under(root / "walkers"), *root.glob("easycom/ears.flac")]
    ),
    "conversations": (
        (f"{name} {i}", source.scene(i).mixture)
        for name in ("conversations", "meetings")
        for source in [common.data(f"data={name}", "data.seconds=30").conversations("validation")]
        for i in range(options.scenes // 10)
    ),
    "everyday scenes": (
        (i, data.scenes("validation").scene(i).mixture) for i in range(options.scenes)
    ),
    "wind or handling, in rooms": (
        (f"{kind} {i}", source.scene(i).mixture)
        for kind in ("wind", "handling")
        for source in [windy(kind)]
        for i in range(options.scenes // 2)
    ),
}
damages = {
    "inverted": lambda x: x * [[1], [-1]],
    "3 ms late": lambda x: late(x, 0.003),
    "10 ms late": lambda x: late(x, 0.01),
    "1 s late": lambda x: late(x, 1),
    "only hiss": hiss,
    "mono, 1 dB apart, as Opus": lambda x: through_opus(x[[0, 0]] * np.float32([[1], [0.9]]), 128),
    "mid/side": lambda x: np.stack([x[0] + x[1], x[0] - x[1]]),
    "panned, with no phase": panned,
    "Opus at 128 kbit/s": lambda x: through_opus(x, 128),
}
rows = []
for case, group in healthy.items():
    found = [(name, alarm(*clip)) for name, *clip in group]
    rows.append([case, len(found), "; ".join(f"{name}: {what}" for name, what in found if what)])
for case, damage in damages.items():
    counts = Counter(alarm(damage(audio)) or "no alarm" for _, audio in in_rooms)
    rows.append([case, len(in_rooms), "; ".join(f"{what}: {n}" for what, n in counts.items())])
common.show(["case", "clips", "alarms"], rows)
errors = [
    abs(lag.seconds - 0.01)
    for _, audio in in_rooms
    if (lag := check_ears(lambda audio=audio: [late(audio, 0.01)], RATE, "")[1].lag)
]
median_us, worst_us = 1e6 * np.percentile(errors, [50, 100])
print(f"\nError of a 10 ms lag: median {median_us:.0f} us, worst {worst_us:.0f} us")
