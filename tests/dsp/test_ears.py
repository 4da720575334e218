from pathlib import Path

import numpy as np
import pytest
from scipy.signal import istft, stft

import regionsep
from regionsep.data.disturbances import rumble
from regionsep.data.example import example_scene
from regionsep.dsp.ears import Faults, check_ears
from regionsep.dsp.lag import Lag, without_lag
from regionsep.dsp.resample import fit_length, resample
from regionsep.errors import InputError, InputWarning
from regionsep.io.read import audio_files_under, read_audio
from regionsep.io.write import write_wav
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.head_files import load_head
from tests.helpers import encode, snr

RATE = 16_000


@pytest.fixture(scope="module")
def ears():
    return example_scene(seconds=6).mixture


def faults_of(audio, rate=RATE):
    return check_ears(lambda: np.array_split(audio, 3, axis=1), rate, "x")[1]


def delayed(audio, ear, samples):
    result = audio.copy()
    result[ear] = fit_length(np.pad(audio[ear], (samples, 0)), audio.shape[1])
    return result


def inverted(audio):
    return audio * np.float32([[1], [-1]])


def stem_sum(folder):
    return sum(read_audio(path)[0] for path in Path(folder).glob("*.wav"))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [(inverted, "inverted"), (lambda x: delayed(x, 1, 160), "right ear is 10.0 ms late")],
)
def test_an_ear_that_is_surely_inverted_or_late_is_corrected_unasked(cli, ears, damage, cause):
    write_wav("odd.wav", damage(ears), RATE)
    arguments = ["separate", "odd.wav", "--out", "out", "--model", "duet"]
    code, _, (line,) = cli(*arguments)
    assert code == 0 and line.startswith("odd.wav: ") and cause in line and "corrected" in line
    assert snr(ears[:, :-200], stem_sum("out/odd")[:, :-200]) > 12
    with pytest.warns(InputWarning, match=f"{cause}.*corrected"):
        stems = regionsep.separate(damage(ears), RATE, "duet")
    assert snr(stem_sum("out/odd"), sum(stems.values())) > 60
    assert "left as it is" in cli(*arguments, "--no-fix-ears")[2][0]
    assert snr(damage(ears), stem_sum("out/odd")) > 60


def test_mid_and_side_are_decoded_only_with_the_flag(cli, ears):
    mid_side = np.stack([ears[0] + ears[1], ears[0] - ears[1]]) / 2
    write_wav("odd.wav", mid_side, RATE)
    arguments = ["separate", "odd.wav", "--out", "out", "--model", "duet"]
    code, _, (line,) = cli(*arguments)
    assert code == 0 and "mid and side" in line and "--fix-ears" in line
    assert snr(mid_side, stem_sum("out/odd")) > 60
    assert "corrected" in cli(*arguments, "--fix-ears")[2][0]
    assert snr(ears, stem_sum("out/odd")) > 60


def test_a_knock_that_reaches_the_ears_in_turn_looks_like_a_lag_and_changes_nothing(ears):
    knock = np.random.default_rng(0).normal(0, 30 * ears.std(), 8000)
    knocked = ears[:, : 3 * RATE].copy()
    knocked[0, 16_000:24_000] += knock
    knocked[1, 20_000:28_000] += knock
    faults = faults_of(knocked)
    assert faults.lag and faults.corrections() == Faults()


def test_a_take_is_corrected_as_a_whole_with_no_seam(ears):
    late = delayed(ears, 1, 800)
    write_wav("whole.wav", late, RATE)
    for name, part in zip("ab", np.split(late, [40_000], 1), strict=True):
        write_wav(f"{name}.wav", part, RATE)
    with pytest.warns(InputWarning, match="corrected"):
        whole = regionsep.open_recording("whole.wav")
        take = regionsep.open_recording("a.wav", following=["b.wav"])
    assert snr(np.hstack([*whole.blocks()]), np.hstack([*take.blocks()])) > 100


@pytest.mark.parametrize("name", ["general", "streaming"])
def test_a_model_that_was_calibrated_for_an_inverted_ear_does_not_invert_it_again(ears, name):
    model = regionsep.load(name)
    wanted = regionsep.separate(ears, RATE, model)
    model.calibrate(Calibration(inverted=True))
    with pytest.warns(InputWarning, match="corrected"):
        stems = regionsep.separate(inverted(ears), RATE, model)
    assert snr(wanted["left"], stems["left"]) > 60 and model.calibration.inverted


@pytest.mark.parametrize(("ear", "samples", "sign"), [(0, 50, 1), (1, 3000, -1), (0, 30_000, 1)])
def test_a_lag_of_any_size_is_measured_with_either_polarity(ears, ear, samples, sign):
    faults = faults_of(delayed(ears, ear, samples) * [[1], [sign]])
    assert faults.lag.seconds == pytest.approx((2 * ear - 1) * samples / RATE, abs=100e-6)
    assert faults.inverted == (sign < 0) and not faults.lag.drift


def test_a_loop_that_passes_from_ear_to_ear_is_no_lag():
    speech, rng = example_scene(seconds=24).mixture, np.random.default_rng(0)
    beats = np.repeat(rng.random(300) < 0.3, 320) * np.diff(rng.normal(size=6 * RATE + 1))
    loop = np.tile([beats, np.roll(beats, 3 * RATE)], 4)
    assert faults_of(speech + speech.std() * loop) == Faults()


def test_drifting_clocks_are_measured():
    left, right = example_scene(seconds=60).mixture
    lag = faults_of(np.stack([left, resample(right, RATE, RATE * (1 + 80e-6))[: len(left)]])).lag
    assert lag.drift == pytest.approx(80e-6, abs=4e-6) and abs(lag.seconds) < 150e-6


@pytest.mark.parametrize("lag", [Lag(0.01234, 1e-4), Lag(-0.7, -5e-5), Lag(1e-5, -1e-4)])
def test_removing_a_lag_matches_the_closed_form(lag):
    time, late = np.arange(3 * RATE) / RATE, int(lag.seconds > 0)
    tones = np.sin(2 * np.pi * 1234 * np.stack([time, time])).astype("f")
    result = np.concatenate(list(without_lag(np.array_split(tones, 37, 1), lag, RATE)), 1)
    moved = time + (2 * late - 1) * (lag.seconds + lag.drift * time)
    np.testing.assert_array_equal(result[1 - late], tones[1 - late])
    assert snr(np.sin(2 * np.pi * 1234 * moved)[50 : 2 * RATE], result[late, 50 : 2 * RATE]) > 60


@pytest.mark.parametrize("gain", [0.89, -1.0, 0.05])
def test_one_signal_at_two_gains_is_mono_even_through_a_codec(ears, gain):
    mono = ears[[0, 0]] * np.float32([[1], [gain]])
    encode("mono.mp3", resample(mono, RATE, 48_000), 48_000, "mp3", "libmp3lame")
    for audio, rate in ((mono, RATE), read_audio("mono.mp3")):
        with pytest.raises(InputError, match="is mono"):
            faults_of(audio, rate)


@pytest.mark.parametrize("level", [0.01, 0.2])
def test_an_ear_with_only_hiss_is_dead(ears, level):
    hiss = np.random.default_rng(0).normal(0, level * ears.std(), ears.shape[1])
    with pytest.raises(InputError, match="left ear is dead"):
        faults_of(np.stack([hiss, ears[1]]))


def test_stereo_with_levels_but_no_phase_is_flattened(ears):
    spectra = stft(ears, nperseg=320)[2]
    panned = istft(np.abs(spectra) * np.exp(1j * np.angle(spectra.sum(0))))[1]
    assert faults_of(panned) == Faults(flattened=True)


def test_healthy_ears_raise_no_alarm(ears):
    odd_device = delayed(ears, 1, 8) * [[1], [3]]
    assert faults_of(ears) == faults_of(odd_device) == faults_of(ears + 0.3) == Faults()


@pytest.mark.parametrize("seed", range(12))
def test_rumble_is_not_taken_for_mono(seed):
    assert faults_of(rumble(np.random.default_rng(seed), 4 * RATE, RATE)) == Faults()


def test_real_recordings_raise_no_alarm(real):
    files = [*audio_files_under(real("worn")), *audio_files_under(real("walkers"))]
    files.append(real("easycom/ears.flac"))
    assert {faults_of(*read_audio(path)) for path in files} == {Faults()}


@pytest.mark.parametrize("name", ["rooms/Room_C", "rooms/IEM", "cipic/subject_021.sofa"])
def test_real_heads_and_rooms_raise_no_alarm(real, name):
    head = load_head(real(name))
    for azimuths in ([0], [90], [60, 0, -100]):
        assert faults_of(example_scene(azimuths, 3, head=head).mixture) == Faults()
