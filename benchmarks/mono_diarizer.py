"""A neural diarizer with one ear, after pyannote 3 (Plaquet and Bredin, 2023), as a baseline.

pyannote's segmentation-3.0 finds up to three speakers in each 10 s, our voice encoder or the one in
--voice_encoder embeds them, and agglomerative clustering links them.
Its settings are tuned on the exported conversations in
--tune. It then writes an RTTM file for each of those in --scenes, for `evaluate` to score:

regionsep evaluate --out tuning export=true data=meetings split=validation
regionsep evaluate --out exam export=true data=meetings
python benchmarks/mono_diarizer.py --tune tuning --scenes exam --out mono
regionsep evaluate --model mono --model general --out scores scenes=exam
"""

from itertools import product
from pathlib import Path

import common
import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.optimize import linear_sum_assignment

import regionsep
from regionsep.diarization.encoders import SpeakerModel
from regionsep.diarization.excerpts import excerpt_of, without_pauses
from regionsep.diarization.networks import own_encoder
from regionsep.dsp.turns import turns_of
from regionsep.evaluation.talker_scores import diarization_errors
from regionsep.io.read import read_audio
from regionsep.io.rttm import read_rttm, rttm_text
from regionsep.system.files import write_text

RATE = 16_000
FRAME = 270
WINDOW = 160_000
STEP_FRAMES = 197
FRAME_DELAY = 360
POWERSET = np.array([[0, 1, 0, 0, 1, 1, 0], [0, 0, 1, 0, 1, 0, 1], [0, 0, 0, 1, 0, 1, 1]])
GRID = {
    "distance": np.arange(0.4, 1.01, 0.1).round(1),
    "least_share": (0.03, 0.06, 0.1, 0.15, 0.2),
    "centring": (0.0, 0.5, 0.75, 1.0),
    "onset": (0.5, 0.7, 0.85),
}


def local_speakers(path):
    """For each speaker of each window: its first frame, their chance in each frame, their voice."""
    audio = read_audio(path)[0].mean(0)
    found = []
    padded = np.pad(audio / np.abs(audio).max(), (FRAME_DELAY, WINDOW))
    for first in range(0, max(len(audio) - WINDOW, 0) // FRAME + STEP_FRAMES, STEP_FRAMES):
        piece = padded[first * FRAME :][:WINDOW]
        chances = POWERSET @ np.exp(session.run(None, {"input_values": piece[None, None]})[0][0].T)
        for own in chances:
            alone = (own > 0.5) & ((chances > 0.5).sum(0) == 1)
            used = (alone if alone.sum() > 60 else own > 0.5).repeat(FRAME)
            if used.sum() > RATE / 4 and (speech := piece[FRAME_DELAY:][: len(used)][used]).any():
                voice = encoder.embed(excerpt_of(without_pauses(speech[None])))
                found.append((first, own, voice, used.sum()))
    return found


def diarized(found, distance, least_share, centring, onset):
    if len(found) < 2:
        return []
    firsts, chances, voices, lengths = map(np.array, zip(*found, strict=True))
    voices = voices - centring * voices.mean(0)
    voices /= np.linalg.norm(voices, axis=1, keepdims=True)
    is_long = lengths >= min(1.5 * RATE, np.sort(lengths)[-2])
    labels = fcluster(linkage(voices[is_long], "average", "cosine"), distance, "distance")
    sizes = np.bincount(labels)
    large = np.flatnonzero(sizes >= np.clip(least_share * len(labels), 1, sizes.max()))
    centroids = np.stack([voices[is_long][labels == k].mean(0) for k in large])
    likeness = voices @ (centroids.T / np.linalg.norm(centroids, axis=1))
    sums = np.zeros((len(large), firsts[-1] + chances.shape[1]))
    counts = np.zeros(firsts[-1] + chances.shape[1])
    for first in np.unique(firsts):  # the speakers of one window are different people
        own = np.flatnonzero(firsts == first)
        span = slice(first, first + chances.shape[1])
        rows, speakers = linear_sum_assignment(likeness[own], maximize=True)
        sums[speakers, span] += chances[own[rows]]
        counts[span] += 1
    # As in pyannote, the windows say how many speak, and the likeliest speakers are taken.
    speaking = np.floor(sums.sum(0) / counts.clip(1) + 1 - onset)
    is_on = (np.argsort(np.argsort(-sums, 0), 0) < speaking) & (sums > 0)
    return [turns for flags in is_on if (turns := turns_of(flags, FRAME / RATE))]


def error(settings):
    found = (diarized(speakers, *settings) for speakers in tuning)
    return np.mean([sum(diarization_errors(*pair)) for pair in zip(truths, found, strict=True)])


options = common.start(__doc__, tune="", scenes="", out="mono", segmentation="", voice_encoder="")
settings = onnxruntime.SessionOptions()
settings.intra_op_num_threads = 1
model = options.segmentation or hf_hub_download(
    "onnx-community/pyannote-segmentation-3.0", "onnx/model.onnx"
)
session = onnxruntime.InferenceSession(model, settings)
encoder = (
    SpeakerModel(options.voice_encoder) if options.voice_encoder else own_encoder(regionsep.load())
)
paths = sorted(Path(options.tune).glob("mixtures/*.wav"))
tuning = [*map(local_speakers, paths)]
truths = [
    [*read_rttm(x.parents[1] / "truth" / x.stem / "turns.rttm")[x.stem].values()] for x in paths
]
best = min(product(*GRID.values()), key=error)
print(f"{dict(zip(GRID, map(float, best), strict=True))}: a DER of {error(best):.1%} in tuning")
for path in sorted(Path(options.scenes).glob("mixtures/*.wav")):
    turns = {f"speaker_{k}": own for k, own in enumerate(diarized(local_speakers(path), *best))}
    write_text(Path(options.out, f"{path.stem}.rttm"), rttm_text(path.stem, turns))
