"""What the page asks of the package's own Python, which runs there in Pyodide."""

import json

import numpy as np

from regionsep.diarization.clustering import Hints, cluster
from regionsep.diarization.grid import CELLS, STEP_SECONDS
from regionsep.diarization.links import Linking
from regionsep.diarization.local import Detections, LocalTalkers, cut_window
from regionsep.diarization.online import Follower
from regionsep.diarization.owners import Owners
from regionsep.dsp.ears import check_ears
from regionsep.dsp.survey import RATE
from regionsep.errors import InputError
from regionsep.spatial.slots import SLOTS

FIX = "It was left as it is. If regions come out wrong, use `regionsep separate --fix-ears`."


def array_of(floats):
    return np.frombuffer(floats.to_bytes(), np.float32)


def power_of(excerpt):
    return excerpt.power.astype(np.float32).ravel()


def flat(block):
    return [len(block.facts), block.facts.ravel(), block.likeness.ravel()]


def logits_of(outputs):
    kinds = array_of(outputs.kinds).reshape(-1, 2)
    return array_of(outputs.same).reshape(len(kinds), -1), kinds


def blocks_of(ears):
    left, right = ears
    for start in range(0, left.length, RATE):
        yield np.stack([array_of(x.subarray(start, start + RATE)) for x in (left, right)])


def check_and_correct(name, heard, ears, rate):
    """As JSON: a refusal, or else any warnings, and whether `ears` were corrected in place.

    `heard` is the same pair of ears at the rate of the checks.
    """
    try:
        faults = check_ears(lambda: blocks_of(heard), RATE, name)[1]
    except InputError as error:
        return json.dumps({"refusal": str(error)})
    corrections = faults.corrections()
    is_corrected = bool(corrections.causes())
    done = 0
    # A corrected block never reaches past what has been read, so nothing unread is replaced.
    for block in corrections.undone(blocks_of(ears), rate) if is_corrected else ():
        for ear, samples in zip(ears, block, strict=True):
            ear.subarray(done, done + len(samples)).assign(np.ascontiguousarray(samples))
        done += block.shape[1]
    warnings = faults.warnings(name, corrections, FIX)
    return json.dumps({"warnings": warnings, "isCorrected": is_corrected})


class Tracker:
    def __init__(self, seconds, frames):
        self.local = LocalTalkers([], seconds)
        self.frames = frames

    def cut(self, found, start_seconds, own_from, own_to):
        """Each segment's power. The page's pieces overlap, so each covers only its own span."""
        odds, dryness, cells, power, gain = (
            array_of(getattr(found, x)) for x in Detections._fields
        )
        odds, dryness = odds.reshape(-1, CELLS), dryness.reshape(-1, CELLS)
        times = start_seconds + STEP_SECONDS * np.arange(len(odds))[:, None]
        odds = odds * ((own_from <= times) & (times < own_to))
        cells, power = cells.reshape(-1, SLOTS, CELLS), power.reshape(-1, self.frames, SLOTS)
        self.window, excerpts = cut_window(
            Detections(odds, dryness, cells, power, gain), start_seconds
        )
        return [*map(power_of, excerpts)]

    def keep(self, voices):
        self.local.windows.append(self.window.with_voices([*map(array_of, voices)]))

    def blocks(self):
        """What the linker must judge, once every window is kept."""
        self._linking = Linking(self.local.segments)
        return [*map(flat, self._linking.blocks())]

    def link(self, outputs):
        self._links = self._linking.links(map(logits_of, outputs))

    def diarize(self, count, turns):
        """`turns` and the result are JSON."""
        given = {name: [*map(tuple, own)] for name, own in json.loads(turns)}
        found = cluster(self._links, self.local.seconds, Hints(count or None, given))
        self._owners = Owners(found)
        talkers = [
            {"turns": x.turns, "directions": x.directions, "isWearer": x.is_wearer}
            for x in found.talkers
        ]
        doubts = [
            x.replace("the count with --talkers", "the number of talkers") for x in found.doubts
        ]
        return json.dumps({"stems": found.stems, "talkers": talkers, "doubts": doubts})

    def owners(self, number):
        window = self.local.windows[number]
        present, shares = self._owners(window.start_seconds, window.slot_cells)
        return [present, shares[..., : self.frames].ravel()]


class Lock(Follower):
    def hear_hops(self, floats, count, hops_per_step):
        """Each hop is its activity, and then both ears of its speech."""
        activity, speech = np.split(array_of(floats).reshape(count, -1), [SLOTS], 1)
        speech = np.concatenate(speech.reshape(count, 2, -1), 1)
        excerpts = self.hear(speech, activity.reshape(-1, hops_per_step, SLOTS).mean(1))
        return [*map(power_of, excerpts)]

    def blocks(self, voices):
        return [*map(flat, self.ask([*map(array_of, voices)]))]

    def verdict(self, outputs):
        shares, angle_deg, *flags = self.decide([*map(logits_of, outputs)])
        return [shares.tolist(), angle_deg, *flags]
