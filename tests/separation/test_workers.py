import threading
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch

import regionsep
from regionsep.io.write import write_wav
from regionsep.separation.workers import InOrder


@pytest.fixture
def threads():
    yield torch.set_num_threads
    torch.set_num_threads(1)


def test_jobs_run_side_by_side_each_on_one_thread_and_come_back_in_order(threads):
    threads(3)
    together = threading.Barrier(3, timeout=60)

    def job(number):
        together.wait()
        return number, torch.get_num_threads()

    assert list(InOrder(job, range(9))) == [(number, 1) for number in range(9)]
    assert torch.get_num_threads() == 3


def test_workers_stay_a_bounded_way_ahead(threads):
    threads(2)
    source = iter(range(1000))
    assert next(iter(InOrder(abs, source))) == 0 and next(source) <= 5


def test_the_output_does_not_depend_on_the_number_of_workers(threads, scene):
    model, results = regionsep.load("anechoic"), []
    model.piece_seconds = 1.0
    for count in (1, 3):
        threads(count)
        results.append(list(regionsep.separate(scene.mixture, 16_000, model).values()))
    np.testing.assert_array_equal(*results)


def test_short_files_that_start_early_keep_their_own_stems(cli, threads, scene):
    threads(2)
    clips = np.split(scene.mixture, 8, axis=1)
    for number, clip in enumerate(clips):
        write_wav(f"in/{number}.wav", clip, 16_000)
    Path("in/3.wav").write_text("no sound")
    code, out, (error,) = cli("separate", "in", "--out", "out", "--model", "anechoic")
    assert code == 1 and "3.wav" in error and out.count("->") == 7
    for number in (0, 4, 7):
        total = sum(soundfile.read(path)[0].T for path in Path(f"out/{number}").glob("*.wav"))
        np.testing.assert_allclose(total, clips[number], atol=1e-5)
