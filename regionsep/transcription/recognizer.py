"""Whisper (Radford et al., 2022), from the transformers library, with a time for each word.

The times come from the decoder's attention to the sound, by the method of OpenAI's `timing.py`.
"""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.ndimage import median_filter

from regionsep.errors import InputError, first_line
from regionsep.system.optional import require
from regionsep.transcription.words import Word, split_words

DEFAULT_RECOGNIZER = "openai/whisper-small"
"""The most accurate that still keeps up with a conversation on a laptop's processor."""
SAMPLE_RATE = 16_000
_FRAME_SECONDS, _MEDIAN_FRAMES = 0.02, 7
_TOKENS_PER_SECOND, _SPARE_TOKENS = 64, 24
"""Georgian and Burmese take up to three tokens a letter. More is only Whisper repeating itself."""
_MULTILINGUAL_VOCABULARY = 51_865
_OTHER_CODES = {
    "nb": "no",
    "fil": "tl",
    "jv": "jw",
    "iw": "he",
    "in": "id",
    "ji": "yi",
    "cmn": "zh",
}
"""Standard codes for languages that Whisper has under another."""
_FILES = ["*.json", "merges.txt", "model*.safetensors"]
_FEW_WORDS = r"\w[\w'-]*(?: [\w'-]+){0,2}"
_SOUND_TAG = re.compile(
    rf"\[[^\]]*\]|[♪♫]+|(?:^|(?<=[.?!]))\s*(?:\({_FEW_WORDS}\)|\*{_FEW_WORDS}\*)(?!\S)"
)
"""How Whisper writes what it takes for a sound. Within a sentence, ( and * belong to speech."""


class Heard(NamedTuple):
    encoded: Any
    seconds: float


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
            config = library.AutoConfig.from_pretrained(folder, trust_remote_code=False)
            if config.model_type != "whisper":
                raise ValueError(f"it is a {config.model_type} model")
            self._processor = library.WhisperProcessor.from_pretrained(folder)
            self._model = library.WhisperForConditionalGeneration.from_pretrained(
                folder, use_safetensors=True
            )
        except Exception as error:  # the library reports a bad folder in many ways
            raise InputError(
                f"{name}: is not a whole Whisper model ({first_line(error)[:200]}). Give one in "
                f"the format of transformers, such as {DEFAULT_RECOGNIZER}."
            ) from error
        self._model.float().to(device).eval()
        self._ids = self._processor.tokenizer.get_vocab()
        known = require("transformers.models.whisper.tokenization_whisper", "Transcribing")
        self._is_multilingual = config.vocab_size >= _MULTILINGUAL_VOCABULARY
        self.languages = [x for x in known.LANGUAGES if f"<|{x}|>" in self._ids]
        self.languages = self.languages if self._is_multilingual else ["en"]
        if language:
            code = known.TO_LANGUAGE_CODE.get(
                language.lower(), re.split("[-_]", language)[0].lower()
            )
            if _OTHER_CODES.get(code, code) not in self.languages:
                raise InputError(
                    f"{name} does not know the language {language!r}. Give a code such as en or de."
                )
            self.languages = [_OTHER_CODES.get(code, code)]

    @torch.no_grad()
    def hear(self, audio: np.ndarray) -> Heard:
        """Up to 30 s of mono sound."""
        level = 0.5 / (np.abs(audio).max() + 1e-30)
        inputs = self._processor(level * audio, sampling_rate=SAMPLE_RATE, return_tensors="pt")
        features = inputs.input_features.to(self._model.device)
        return Heard(self._model.model.encoder(features), len(audio) / SAMPLE_RATE)

    def language_odds(self, heard: Heard) -> np.ndarray:
        """The probability of each of `languages`."""
        if len(self.languages) == 1:
            return np.ones(1)
        logits = self._decoded(heard, self._tokens("startoftranscript")).logits[0, -1]
        return np.asarray(logits[self._tokens(*self.languages)].softmax(0).cpu())

    def words(self, heard: Heard, language: str) -> tuple[list[Word], bool]:
        """Also returns whether it came to their end. If not, a shorter clip may."""
        task = (language, "transcribe") if self._is_multilingual else ()
        prompt = self._tokens("startoftranscript", *task, "notimestamps")
        tokens, is_whole = self._greedy(heard, prompt)
        tokens = tokens if is_whole else _without_loop(tokens)
        if not tokens:
            return [], is_whole
        return timed_words(tokens, self._times(heard, prompt, tokens), self._text), is_whole

    def _tokens(self, *names: str) -> list[int]:
        return [self._ids[f"<|{name}|>"] for name in names]

    def _text(self, tokens: Sequence[int]) -> str:
        return str(self._processor.tokenizer.decode(tokens, clean_up_tokenization_spaces=False))

    @torch.no_grad()
    def _decoded(self, heard: Heard, tokens: list[int], past: Any = None) -> Any:
        ids = torch.tensor([tokens], device=self._model.device)
        return self._model(
            encoder_outputs=heard.encoded,
            decoder_input_ids=ids,
            past_key_values=past,
            use_cache=True,
        )

    def _greedy(self, heard: Heard, prompt: list[int]) -> tuple[list[int], bool]:
        (end,), settings = self._tokens("endoftext"), self._model.generation_config
        room = self._model.config.max_target_positions - len(prompt) - 1
        most = min(round(_TOKENS_PER_SECOND * heard.seconds) + _SPARE_TOKENS, room)
        banned = [x for x in settings.suppress_tokens or () if x < end]
        tokens: list[int] = []
        output = self._decoded(heard, prompt)
        while len(tokens) < most:
            logits = output.logits[0, -1, : end + 1]  # special tokens and timestamps come after it
            logits[banned if tokens else [*banned, end]] = -torch.inf
            if (token := int(logits.argmax())) == end:
                return tokens, True
            tokens.append(token)
            output = self._decoded(heard, [token], output.past_key_values)
        return tokens, False

    def _times(self, heard: Heard, prompt: list[int], tokens: list[int]) -> np.ndarray:
        """The start of each token in seconds, and then the end."""
        layers, config = self._model.model.decoder.layers, self._model.config
        heads = getattr(self._model.generation_config, "alignment_heads", None) or [
            (layer, head)
            for layer in range(len(layers) // 2, len(layers))
            for head in range(config.decoder_attention_heads)
        ]
        seen: dict[tuple[int, str], torch.Tensor] = {}

        def keep(key: tuple[int, str], _: Any, __: Any, output: torch.Tensor) -> None:
            seen[key] = output[0].unflatten(-1, (config.decoder_attention_heads, -1))

        with ExitStack() as hooks:  # fused attention does not hand out its weights
            for key in {(layer, name) for layer, _ in heads for name in ("q_proj", "k_proj")}:
                projection = getattr(layers[key[0]].encoder_attn, key[1])
                hooks.enter_context(projection.register_forward_hook(partial(keep, key)))
            self._decoded(heard, [*prompt, *tokens, *self._tokens("endoftext")])
        frames = max(round(heard.seconds / _FRAME_SECONDS), 1)
        queries, keys = (
            torch.stack([seen[layer, name][:, head] for layer, head in heads])
            for name in ("q_proj", "k_proj")
        )
        weights = (queries @ keys[:, :frames].mT / queries.shape[-1] ** 0.5).softmax(-1)
        spread, mean = torch.std_mean(weights, 1, correction=0, keepdim=True)
        scores = ((weights - mean) / (spread + 1e-12))[:, len(prompt) - 1 : -1].cpu().numpy()
        return _FRAME_SECONDS * first_frames(median_filter(scores, (1, 1, _MEDIAN_FRAMES)).mean(0))


def first_frames(scores: np.ndarray) -> np.ndarray:
    """Dynamic time warping: each token's start on the best path through (token, frame) scores."""
    sums, frames = scores.astype(float).cumsum(1), np.arange(scores.shape[1])
    best, entries = sums[0], np.zeros(scores.shape, dtype=int)
    is_diagonal = np.zeros(scores.shape, dtype=bool)
    for row in range(1, len(scores)):
        diagonal = np.r_[-np.inf, best[:-1]]
        is_diagonal[row] = diagonal > best
        entering = np.maximum(best, diagonal) - sums[row] + scores[row]
        leading = np.maximum.accumulate(entering)
        entries[row] = np.maximum.accumulate(np.where(entering == leading, frames, 0))
        best = leading + sums[row]
    starts, frame = np.zeros(len(scores), dtype=int), frames[-1]
    for row in range(len(scores) - 1, 0, -1):
        starts[row] = entries[row, frame]
        frame = starts[row] - is_diagonal[row, starts[row]]
    return starts


def timed_words(
    tokens: Sequence[int], times: np.ndarray, text_of: Callable[[Sequence[int]], str]
) -> list[Word]:
    """Without the tags for sounds. A word's time is that of its letters, since a comma has none."""
    text, spans, first = "", list[tuple[float, float]](), 0
    for after in range(1, len(tokens) + 1):
        piece = text_of(tokens[first:after])
        if not piece.endswith("\N{REPLACEMENT CHARACTER}"):  # a letter can take several tokens
            text, spans = text + piece, spans + [(times[first], times[after])] * len(piece)
            first = after
    text = _SOUND_TAG.sub(lambda tag: " " * len(tag[0]), text)
    words, place = [], 0
    for word in split_words(text):
        places = range(place, place := place + len(word))
        letters = [i for i in places if text[i].isalnum()] or places[-1:]
        start, end = float(spans[letters[0]][0]), float(spans[letters[-1]][1])
        words.append(Word(re.sub(r"^\s+", " ", word), start, end))
    return words if any(map(str.isalnum, text)) else []


def _without_loop(tokens: list[int]) -> list[int]:
    """If they end by repeating a phrase three times or more, it stays once."""
    for period in range(1, len(tokens) // 3 + 1):
        start = len(tokens) - period
        while start and tokens[start - 1] == tokens[start - 1 + period]:
            start -= 1
        if len(tokens) - start >= max(3 * period, _SPARE_TOKENS // 2):
            return tokens[: start + period]
    return tokens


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
