"""Whisper, through the transformers library."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from regionsep.errors import InputError, first_line
from regionsep.system.optional import require

DEFAULT_RECOGNIZER = "openai/whisper-small"
"""The most accurate that still keeps up with a conversation on a laptop's processor."""
SAMPLE_RATE = 16_000
_TOKENS_PER_SECOND, _SPARE_TOKENS, _MOST_TOKENS = 10, 8, 400
"""Nobody speaks faster, so more would only be Whisper repeating itself."""
_FILES = ["*.json", "merges.txt", "model*.safetensors"]


class Whisper:
    def __init__(
        self,
        name: str | None,
        language: str | None,
        device: torch.device,
        say: Callable[[str], object],
    ) -> None:
        """`name` is a folder, or a model on the hub. No code or pickle is loaded from it."""
        library, name = require("transformers", "Transcribing"), name or DEFAULT_RECOGNIZER
        library.logging.set_verbosity_error()
        library.logging.disable_progress_bar()
        folder = _folder_of(name, say)
        try:
            if (
                kind := library.AutoConfig.from_pretrained(
                    folder, trust_remote_code=False
                ).model_type
            ) != "whisper":
                raise ValueError(f"it is a {kind} model")
            self._processor = library.WhisperProcessor.from_pretrained(folder)
            self._model = library.WhisperForConditionalGeneration.from_pretrained(
                folder, use_safetensors=True
            )
        except Exception as error:  # the library reports a bad folder in many ways
            raise InputError(
                f"{name}: is not a whole Whisper model ({first_line(error)[:200]}). Give one in "
                "the "
                f"format of transformers, such as {DEFAULT_RECOGNIZER}."
            ) from error
        self._model.float().to(device).eval()
        codes = getattr(self._model.generation_config, "lang_to_id", None) or {}
        self._is_multilingual = bool(
            codes and getattr(self._model.generation_config, "is_multilingual", True)
        )
        self._codes = {number: token.strip("<|>") for token, number in codes.items()}
        self.language = (
            self._code_of(language, name) if language else None if self._is_multilingual else "en"
        )

    @torch.no_grad()
    def detect_language(self, audio: np.ndarray) -> str:
        return str(self._codes[int(self._model.detect_language(self._features(audio))[0])])

    @torch.no_grad()
    def __call__(self, audio: np.ndarray, language: str) -> str:
        """The words in up to 30 s of mono sound."""
        most = min(
            round(_TOKENS_PER_SECOND * len(audio) / SAMPLE_RATE) + _SPARE_TOKENS, _MOST_TOKENS
        )
        task = {"language": language, "task": "transcribe"} if self._is_multilingual else {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tokens = self._model.generate(
                self._features(audio), max_new_tokens=most, do_sample=False, num_beams=1, **task
            )
        return " ".join(self._processor.batch_decode(tokens, skip_special_tokens=True)[0].split())

    def _features(self, audio: np.ndarray) -> Any:
        level = 0.5 / (np.abs(audio).max() + 1e-30)
        inputs = self._processor(level * audio, sampling_rate=SAMPLE_RATE, return_tensors="pt")
        return inputs.input_features.to(self._model.device)

    def _code_of(self, language: str, name: str) -> str:
        names = require(
            "transformers.models.whisper.tokenization_whisper", "Transcribing"
        ).TO_LANGUAGE_CODE
        code = names.get(language.lower(), language.lower().replace("_", "-").partition("-")[0])
        if code not in (self._codes.values() if self._is_multilingual else ["en"]):
            raise InputError(
                f"{name} does not know the language {language!r}. Give a code such as en or de."
            )
        return str(code)


def _folder_of(name: str, say: Callable[[str], object]) -> str:
    if Path(name).is_dir():
        return name
    hub = require("huggingface_hub", "Transcribing")
    try:
        cached = [
            hub.try_to_load_from_cache(name, x)
            for x in ("model.safetensors", "tokenizer.json", "config.json")
        ]
        if all(isinstance(path, str) for path in cached):
            return os.fspath(Path(cached[0]).parent)
        say(f"Downloading {name} from the Hugging Face hub. That happens once.")
        return str(hub.snapshot_download(name, allow_patterns=_FILES))
    except Exception as error:  # the hub's client has a class for each kind of failure
        raise InputError(
            f"{name}: is no folder here, and could not be downloaded ({first_line(error)[:200]}). "
            "Check the name and the network, or give --recognizer a folder with the model."
        ) from error
