"""Train the shipped voice encoder on one core: train_voice_encoder.py RUN_FOLDER [STEPS]

It learns to name the training speakers of REGIONSEP_DATA, each at three speeds that count as three
people. Rooms, heads, other talkers and the separator's mistakes are imitated on the power
spectrogram, which is far quicker than separating scenes. The same command resumes a run.
"""

import os
import sys
from pathlib import Path

import numpy as np
import torch
from torch import nn

from regionsep.data.catalog import Catalog
from regionsep.diarization import voice_encoder as voice
from regionsep.diarization.weights import save_weights
from regionsep.dsp.resample import resample
from regionsep.dsp.stft import Stft
from regionsep.system.cpu import tune_process
from regionsep.system.files import atomic
from regionsep.training.muon import Muon
from regionsep.training.schedule import Schedule

SPEEDS, BATCH, FRAMES, RATE = (0.89, 1.0, 1.12), 96, (20, 64), 2.5e-3
MARGIN, SCALE = 0.15, 24.0
STFT = Stft(voice.STFT_SIZE, voice.HOP)
OCTAVES = (voice.BANDS.mean(STFT.frequencies_hz(voice.SAMPLE_RATE)[None, :, None]) + 40).log2()
WIDTHS = voice.BANDS.summing.sum(1, keepdim=True)


def spectrogram(files, speed=1.0):
    """(band, frame) power of one speaker, without their long pauses."""
    audio = np.concatenate([catalog.cache.get(file, at_zero_lufs=True) for file in files])
    audio = resample(audio, voice.SAMPLE_RATE * speed, voice.SAMPLE_RATE)
    power = voice.BANDS.sum(STFT(torch.from_numpy(audio)).abs().square()[None])[0]
    level = nn.functional.max_pool1d(power.mean(0)[None], 9, 1, 4)[0]
    power = power[:, level > 0.02 * level.mean()]
    return (power / power.mean()).repeat(1, 1 + FRAMES[1] // power.shape[1]).bfloat16()


def excerpts(speakers, chosen, frames):
    starts = [int(torch.randint(speakers[i].shape[1] - frames + 1, ())) for i in chosen]
    cuts = [speakers[i][:, at : at + frames] for i, at in zip(chosen, starts, strict=True)]
    return torch.stack(cuts).float()


def uniform(low, high, count):
    return low + (high - low) * torch.rand(count, 1, 1)


def colour(count, bumps_db, per_octave):
    """(count, band, 1) random power gains, smooth over the octaves."""
    knots = torch.arange(5, 13.1, 1 / per_octave)
    hats = (1 - per_octave * (OCTAVES - knots).abs()).clamp_min(0)
    return 10 ** (hats @ (bumps_db * torch.randn(count, len(knots), 1)) / 10)


def as_separated(power, others):
    """Through a head and a room, and then out of a mixture by an imperfect mask."""
    count, _, frames = power.shape
    lags = (torch.arange(frames) - torch.arange(frames)[:, None]).float()
    decay = uniform(0.1, 0.75, count)
    echoes = power @ ((1 - decay) * decay ** (lags - 1).clamp_min(0) * (lags > 0))
    echoes *= 10 ** uniform(-1.2, 0.5, count) * (0.8 * torch.randn_like(power)).exp()
    # A room's response is ragged from bin to bin, and less so in a band of many bins.
    ripple = (uniform(0.2, 1.1, count) * torch.randn(count, power.shape[1], 1) / WIDTHS**0.25).exp()
    power = (power + echoes) * ripple * colour(count, 3.0, 1) * colour(count, 1.5, 3)
    power /= 1 + (uniform(5.0, 7.6, count) - OCTAVES).exp2() ** 4
    hum = colour(count, 6, 1) * (-uniform(0, 1.5, count) * (OCTAVES - 8)).exp2()
    rival = others * 10 ** uniform(-4, 0.2, count) + hum * 10 ** uniform(-3.5, -1, count)
    doubt = uniform(0.2, 1.3, count) * torch.randn_like(power)
    return (power + rival) * (((power + 1e-9) / rival).log() + doubt).sigmoid()


@torch.no_grad()
def equal_error_rate(encoder, speakers, frames=60):
    """Between excerpts of 1.4 s."""
    with torch.random.fork_rng():
        torch.manual_seed(0)
        who = torch.arange(len(speakers)).repeat(24)
        power = excerpts(speakers, who, frames)
        embeddings = encoder.eval()(as_separated(power, power.roll(1, 0)))
    encoder.train()
    first, second = torch.triu_indices(len(who), len(who), 1)
    order = (embeddings @ embeddings.T)[first, second].argsort()
    same = (who[first] == who[second])[order].float()
    missed, accepted = same.cumsum(0) / same.sum(), 1 - (1 - same).cumsum(0) / (1 - same).sum()
    return float(torch.maximum(missed, accepted).min())


tune_process()
torch.set_num_threads(1)
torch.manual_seed(0)
folder, steps = Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 3200
catalog = Catalog(os.environ["REGIONSEP_DATA"], cache_megabytes=200)
people = [*catalog.voices("train").files, *catalog.other_voice_files("train").values()]
train = [spectrogram(files, speed) for files in people for speed in SPEEDS]
validation = [spectrogram(files) for files in catalog.voices("validation").files]
odds = torch.tensor([one.shape[1] ** 0.5 for one in train])
model = nn.ModuleList([voice.VoiceEncoder(), nn.Embedding(len(train), voice.EMBEDDING_SIZE)])
encoder, centroids = model
nn.init.normal_(centroids.weight, std=0.1)
optimizer = Muon(model.named_parameters(), RATE, weight_decay=0.1, convolutions=True)
schedule, first = Schedule(100, 0.7), 0
if (folder / "last.pt").exists():
    state = torch.load(folder / "last.pt", weights_only=True)
    first = state["step"]
    model.load_state_dict(state["model"])
    optimizer.load_state_dict(state["optimizer"])
for step in range(first + 1, steps + 1):
    torch.manual_seed(step)
    for group in optimizer.param_groups:
        group["lr"] = RATE * schedule.factor(step, step / steps)
    who = torch.multinomial(odds, BATCH)
    power = excerpts(train, who, int(torch.randint(*FRAMES, ())))
    cosines = encoder(as_separated(power, power.roll(1, 0)))
    cosines = cosines @ nn.functional.normalize(centroids.weight, dim=1).T
    margins = MARGIN * nn.functional.one_hot(who, len(train))
    loss = nn.functional.cross_entropy(SCALE * (cosines - margins), who)
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()
    if step % 500 == 0 or step == steps:
        rate = equal_error_rate(encoder, validation)
        print(f"step {step}: loss {loss.item():.2f}, validation EER {rate:.1%}", flush=True)
        state = {"step": step, "model": model.state_dict(), "optimizer": optimizer.state_dict()}
        with atomic(folder / "last.pt") as draft, draft.open("wb") as file:
            torch.save(state, file)
        save_weights(encoder, folder / "voice-encoder.pt")
