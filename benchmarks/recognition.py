"""Word errors of a speech recogniser on the stems of three talkers in a measured room.

The reference is its own reading of each talker alone in that room, at their louder ear. It needs
`pip install transformers`, and downloads openai/whisper-base.
"""

import re
import warnings
from pathlib import Path

import common
import numpy as np
import torch
from torchaudio.functional import edit_distance
from transformers import WhisperForConditionalGeneration, WhisperProcessor, logging

import regionsep

options = common.start(__doc__, models=["general"], split="test", scenes=30, seconds=6)
warnings.filterwarnings("ignore", ".*mirrored")
logging.set_verbosity_error()
processor = WhisperProcessor.from_pretrained("openai/whisper-base")
whisper = WhisperForConditionalGeneration.from_pretrained("openai/whisper-base").eval()


@torch.no_grad()
def words(clips):
    levelled = [0.5 * clip / (np.abs(clip).max() + 1e-9) for clip in clips]
    features = processor(levelled, sampling_rate=16_000, return_tensors="pt").input_features
    # The limit on tokens stops a loop of repeats from counting for more than a wrong sentence.
    tokens = whisper.generate(
        features, language="en", task="transcribe", max_new_tokens=6 * options.seconds
    )
    texts = processor.batch_decode(tokens, skip_special_tokens=True)
    return [re.findall(r"[a-z0-9']+", text.lower()) for text in texts]


settings = ["data=measured_rooms", "data.talkers=[3]", f"data.eval_seconds={options.seconds}"]
source = common.data(*settings).scenes(options.split)
models = {Path(name).stem: regionsep.load(name) for name in options.models}
errors = {name: [] for name in models}
total = 0
for scene in map(source.scene, range(options.scenes)):
    ears = np.arange(3), np.square(scene.targets).sum(-1).argmax(-1)
    references = words(scene.targets[ears])
    total += sum(map(len, references))
    for name, model in models.items():
        stems = np.stack(list(regionsep.separate(scene.mixture, 16_000, model).values()))
        errors[name].append(sum(map(edit_distance, references, words(stems[ears]))))
common.show(
    ["model", f"word errors, % of {total}"],
    ([name, common.mean(100 * np.array(x) * len(x) / total)] for name, x in errors.items()),
)
