import numpy as np
import torch

import regionsep
from regionsep.diarization.linker import Linker
from regionsep.training import linker_data
from regionsep.training.linker_examples import Talk, lesson_of


def test_a_segments_true_talker_is_the_one_at_its_angle(images):
    mixture = images.sum(0)
    for found in (
        linker_data._offline_cuts(regionsep.load(), mixture),
        linker_data._live_cuts(mixture),
    ):
        cuts = [cut for cut in found if cut[0].seconds > 0.5]
        on_the_left = [int(segment.angle_deg > 0) for segment, _ in cuts]
        assert len(cuts) > 5 and len(set(on_the_left)) == 2
        assert linker_data.true_shares(cuts, images, mixture).argmax(1).tolist() == on_the_left


def test_padding_changes_nothing_about_the_segments():
    rng = np.random.default_rng(0)
    starts = np.arange(20.0)
    facts = np.c_[starts, starts + 0.9, rng.normal(0, 9, (20, 5))]
    talk = Talk(facts, rng.normal(size=(20, 96)), rng.dirichlet([1, 1, 1], 20), False, False)
    lesson = lesson_of(talk, 32, rng)
    count = np.count_nonzero(lesson.weights)
    facts, likeness = (torch.from_numpy(x)[None] for x in lesson[:2])
    linker = Linker()
    padded, _ = linker(facts, likeness)
    plain, _ = linker(facts[:, :count], likeness[:, :count, :count])
    torch.testing.assert_close(padded[:, :count, :count], plain, atol=1e-4, rtol=0)
