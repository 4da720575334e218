"""From a recording to its talkers, in two passes: one finds them, and the other renders them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import count as counting

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d
from torch import Tensor

from regionsep.diarization import voice_encoder
from regionsep.diarization.angular import BANDS, FRAMES_PER_STEP
from regionsep.diarization.local import Segment, Window, local_talkers
from regionsep.diarization.tracks import MOST_TALKERS, Tracks, find_tracks
from regionsep.dsp.turns import LONGEST_PAUSE_SECONDS, Talker, Turn
from regionsep.errors import InputError, warn_of_each
from regionsep.grouping.groups import check_stem_names
from regionsep.models.steered.offline.network import WienerNet
from regionsep.separation.any_rate import OVERLAP_SECONDS, as_model_input, map_pieces, pieces_of
from regionsep.separator import Separator
from regionsep.spatial.regions import AMBIENT

WEARER = "wearer"
_FADE_FRAMES = 3


class TalkerTracks(Separator):
    """Separates the one recording that it was made from, into a stem per talker and `ambient`."""

    def __init__(
        self, network: WienerNet, talkers: list[Talker], slot_talkers: list[np.ndarray]
    ) -> None:
        """`slot_talkers` has each window's (step, slot) positions in `stems`."""
        super().__init__()
        self.network, self.talkers, self._slot_talkers = network, talkers, slot_talkers
        self.sample_rate, self.piece_seconds = network.sample_rate, network.piece_seconds
        self.stems = (*(one.name for one in talkers), AMBIENT)

    def for_pieces(self) -> Iterator[Callable[[Tensor], Tensor]]:
        return (partial(self._render, one) for one in self._slot_talkers)

    def _render(self, slot_talkers: np.ndarray, mixture: Tensor) -> Tensor:
        stems = mixture.new_zeros(1, len(self.stems), *mixture.shape[1:])
        present = np.unique(slot_talkers).astype(int)
        if present[0] == len(self.talkers):
            stems[:, -1] = mixture
            return stems
        analysis = self.network.analyse(mixture)
        owners = (slot_talkers.T == present[:, None, None]).repeat(FRAMES_PER_STEP, -1)
        owners = uniform_filter1d(owners.astype(np.float32), _FADE_FRAMES)[
            ..., : analysis.estimate.ears.shape[-1]
        ]
        rendered = self.network.render(analysis, torch.from_numpy(owners).to(mixture)[None])
        # What passes for a voice while nobody speaks, such as babble, joins `ambient`.
        return stems.index_add_(
            1, torch.tensor([*present, len(self.talkers)], device=stems.device), rendered
        )


def can_track(separator: Separator) -> bool:
    """The detector and the voice encoder need the default network's bands and speech split."""
    if not (isinstance(separator, WienerNet) and separator.speech_noise_split):
        return False
    shape = separator.sample_rate, separator.stft_size, separator.hop, separator.bands.count
    return shape == (voice_encoder.SAMPLE_RATE, voice_encoder.STFT_SIZE, voice_encoder.HOP, BANDS)


def require_tracking(
    separator: Separator, count: int | None, names: Mapping[str, str]
) -> WienerNet:
    """Refuses a mistake before the slow work."""
    if not (can_track(separator) and isinstance(separator, WienerNet)):
        raise InputError(
            "This model cannot give a track per talker. Use --model general, or a model trained or "
            "personalized from it."
        )
    if count is not None and (isinstance(count, bool) or count not in range(1, MOST_TALKERS + 1)):
        raise InputError(f"The number of talkers is {count!r}. Give 1 to {MOST_TALKERS}, or none.")
    known = [WEARER, *(f"talker-{i + 1}" for i in range(MOST_TALKERS))]
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"There is no track {unknown[0]!r} to rename. Use talker-1 and so on, or {WEARER}."
        )
    check_stem_names([names.get(name, name) for name in known], [AMBIENT])
    return separator


def track_talkers(
    separator: Separator,
    blocks: Iterable[np.ndarray],
    sample_rate: int,
    source: object,
    count: int | None = None,
    names: Mapping[str, str] | None = None,
) -> TalkerTracks:
    """The first pass. `source` names the recording in warnings, and `names` renames the tracks."""
    network = require_tracking(separator, count, names or {})
    length, overlap = (round(x * sample_rate) for x in (network.piece_seconds, OVERLAP_SECONDS))

    @torch.no_grad()
    def look(job: tuple[np.ndarray, int]) -> tuple[Window, int]:
        piece, start = job
        analysis = network.analyse(as_model_input(network, piece, sample_rate))
        return local_talkers(network, analysis, start / sample_rate), start + piece.shape[-1]

    jobs = zip(pieces_of(network, blocks, sample_rate), counting(0, length - overlap), strict=False)
    windows, ends = zip(*map_pieces(network, look, jobs), strict=True)
    return tracks_of(network, windows, ends[-1] / sample_rate, source, count, names or {})


def tracks_of(
    network: WienerNet,
    windows: Iterable[Window],
    seconds: float,
    source: object,
    count: int | None,
    names: Mapping[str, str],
) -> TalkerTracks:
    windows = list(windows)
    segments = [one for window in windows for one in window.segments]
    tracks = find_tracks(segments, count and int(count))
    own = {
        int(k): [segments[i] for i in np.flatnonzero((tracks.talker_of == k) & ~tracks.echoes)]
        for k in np.unique(tracks.talker_of)
        if k >= 0
    }
    order = sorted(own, key=lambda k: min((one.start_seconds, -one.angle_deg) for one in own[k]))
    numbers = counting(1)
    given = {k: WEARER if k == tracks.wearer else f"talker-{next(numbers)}" for k in order}
    shown = {k: names.get(name, name) for k, name in given.items()}
    talkers = [
        Talker(shown[k], _turns(own[k], seconds), _directions(own[k]), k == tracks.wearer)
        for k in order
    ]
    unused = [name for name in names if name not in given.values()]
    warn_of_each(f"{source}: {line}" for line in _doubts(tracks, shown, count, unused))
    stem_of = [order.index(k) if k >= 0 else len(order) for k in tracks.talker_of]
    slot_talkers, first = [], 0
    for window in windows:
        stems = np.array([*stem_of[first : first + len(window.segments)], len(order)], np.int8)
        slot_talkers.append(stems[window.slot_segments])
        first += len(window.segments)
    return TalkerTracks(network, talkers, slot_talkers)


def _turns(segments: list[Segment], seconds: float) -> list[Turn]:
    turns: list[Turn] = []
    for one in sorted(segments, key=lambda one: one.start_seconds):
        start, stop = (
            round(min(float(x), seconds), 3) for x in (one.start_seconds, one.stop_seconds)
        )
        if turns and start - turns[-1][1] < LONGEST_PAUSE_SECONDS:
            turns[-1] = turns[-1][0], max(turns[-1][1], stop)
        else:
            turns.append((start, stop))
    return turns


def _directions(segments: list[Segment]) -> list[tuple[float, float]]:
    return sorted(
        (round(float(x.start_seconds + x.stop_seconds) / 2, 2), round(x.angle_deg, 1))
        for x in segments
    )


def _doubts(
    tracks: Tracks, names: Mapping[int, str], count: int | None, unused: list[str]
) -> Iterator[str]:
    if not names:
        yield "has no speech, so all of it is in ambient. Check that it is the right recording."
        return
    if tracks.heard_count is not None:
        made = f"there are {len(names)} track(s)" if count != len(names) else "some share a track"
        yield (
            f"the sound suggests {tracks.heard_count} talker(s) and not {count}, so {made}. "
            "Check the count, which includes the wearer and only those who speak."
        )
    if tracks.alike and all(k in names for k in tracks.alike):
        first, second = (names[k] for k in tracks.alike)
        yield (
            f"{first} and {second} are hard to tell apart by voice and direction, so they may be "
            "mixed up, or be one person. Listen to both, and set the count with --talkers."
        )
    for name in unused:
        yield f"has no {name} to rename. Check the numbers in a run without --name."
