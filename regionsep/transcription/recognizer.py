"""Whisper (Radford et al., 2022), from the transformers library, with a time for each word.

The times come from the decoder's attention to the sound, by the method of OpenAI's `timing.py`.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.ndimage import median_filter

from regionsep.errors import InputError, first_line
from regionsep.system.optional import require
from regionsep.transcription.download import model_folder
from regionsep.transcription.words import Word, split_words

DEFAULT_RECOGNIZER = "openai/whisper-small"
"""The most accurate that still keeps up with a conversation on a laptop's processor."""
SAMPLE_RATE = 16_000
"""Whisper's, in Hz."""
_FRAME_SECONDS = 0.02
"""Of its encoder's output."""
_MEDIAN_FRAMES = 7
"""The width of the median filter on the attention, as in `timing.py`."""
_TOKENS_PER_SECOND = 64
"""Georgian and Burmese take up to three tokens a letter. More is only Whisper repeating itself."""
_SPARE_TOKENS = 24
"""Allowed on top of those, for a very short clip."""
_BRIEF_SECONDS = 1.3
"""A turn of one second with its margins: a word or two, or else a cough."""
_MULTILINGUAL_VOCABULARY = 51_865
"""The English-only models have one token fewer."""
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
_FEW_WORDS = r"\w[\w'-]*(?: [\w'-]+){0,2}"
_SOUND_TAG = re.compile(
    rf"\[[^\]]*\]|[♪♫]+|(?:^|(?<=[.?!]))\s*(?:\({_FEW_WORDS}\)|\*{_FEW_WORDS}\*)(?!\S)"
)
"""How Whisper writes what it takes for a sound. Within a sentence, ( and * belong to speech."""


class Limits(NamedTuple):
    """Words are invented if a clip is above the first, and they are below the second."""

    no_speech_probability: float
    log_probability: float


BRIEF_LIMITS = Limits(0.5, -0.7)
"""Chosen on validation by `benchmarks/brief_turns.py`."""
_LONG_LIMITS = Limits(0.6, -1.0)
"""Those of Radford et al., section 4.5."""


class Heard(NamedTuple):
    encoded: Any
    seconds: float


class Decoded(NamedTuple):
    """Whisper's likeliest reading of a clip."""

    tokens: list[int]
    is_whole: bool
    """Whether it came to the end of the words. If not, a shorter clip may."""
    no_speech_probability: float
    """Whisper's own chance that nobody speaks in the clip."""
    log_probability: float
    """The mean over its tokens."""

    def is_invented(self, seconds: float) -> bool:
        """Whether the words are made up, in a clip of this length. Whisper writes some for a cough.

        Its no-speech probability alone would cost a few real words, so those that it is sure of
        stay. It is also sure of words that it repeats without end, and those do not count.
        """
        limits = BRIEF_LIMITS if seconds < _BRIEF_SECONDS else _LONG_LIMITS
        is_stuck = seconds < _BRIEF_SECONDS and not self.is_whole
        is_doubtful = is_stuck or self.log_probability < limits.log_probability
        return is_doubtful and self.no_speech_probability > limits.no_speech_probability


class Whisper:
    def __init__(
        self,
        name: str | None,
        language: str | None,
        device: torch.device,
        say: Callable[[str], object],
    ) -> None:
        """`name` is a folder, or a model on the hub. No code or pickle is loaded from it."""
        library = require("transformers", "Transcribing")
        name = name or DEFAULT_RECOGNIZER
        library.logging.set_verbosity_error()
        library.logging.disable_progress_bar()
        folder = model_folder(name, say)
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
        decoded = self.decode(heard, language)
        tokens = decoded.tokens if decoded.is_whole else _without_loop(decoded.tokens)
        if not tokens or decoded.is_invented(heard.seconds):
            return [], decoded.is_whole
        times = self._times(heard, self._prompt(language), tokens)
        return timed_words(tokens, times, self._text), decoded.is_whole

    def decode(self, heard: Heard, language: str) -> Decoded:
        """Greedy decoding: the likeliest token, one after another."""
        prompt = self._prompt(language)
        (end,) = self._tokens("endoftext")
        room = self._model.config.max_target_positions - len(prompt) - 1
        most = min(round(_TOKENS_PER_SECOND * heard.seconds) + _SPARE_TOKENS, room)
        banned = [x for x in self._model.generation_config.suppress_tokens or () if x < end]
        output = self._decoded(heard, prompt)
        # Whisper predicts it in place of the language. Its name differs between models.
        no_speech = self._tokens("notimestamps")[0] - 1
        no_speech_probability = float(output.logits[0, 0].softmax(0)[no_speech])

        tokens: list[int] = []
        log_probabilities = []
        while len(tokens) < most:
            logits = output.logits[0, -1, : end + 1]  # special tokens and timestamps come after it
            logits[banned if tokens else [*banned, end]] = -torch.inf
            token = int(logits.argmax())
            log_probabilities.append(float(logits.log_softmax(0)[token]))
            if token == end:
                break
            tokens.append(token)
            output = self._decoded(heard, [token], output.cache)
        is_whole = len(tokens) < most
        return Decoded(tokens, is_whole, no_speech_probability, float(np.mean(log_probabilities)))

    def _prompt(self, language: str) -> list[int]:
        task = (language, "transcribe") if self._is_multilingual else ()
        return self._tokens("startoftranscript", *task, "notimestamps")

    def _tokens(self, *names: str) -> list[int]:
        return [self._ids[f"<|{name}|>"] for name in names]

    def _text(self, tokens: Sequence[int]) -> str:
        return str(self._processor.tokenizer.decode(tokens, clean_up_tokenization_spaces=False))

    @torch.no_grad()
    def _decoded(self, heard: Heard, tokens: list[int], cache: Any = None) -> Any:
        ids = torch.tensor([tokens], device=self._model.device)
        return self._model(
            encoder_outputs=heard.encoded,
            decoder_input_ids=ids,
            cache=cache,
            use_cache=True,
        )

    def _alignment_heads(self) -> list[tuple[int, int]]:
        """The (layer, head) pairs whose attention follows the words through the sound.

        A distilled model often keeps its teacher's list, which names layers that it lacks. It then
        gets what a model with no list gets: every head in the upper half of the decoder.
        """
        layers = self._model.config.decoder_layers
        heads = self._model.config.decoder_attention_heads
        listed = getattr(self._model.generation_config, "alignment_heads", None)
        if listed and all(layer < layers and head < heads for layer, head in listed):
            return [(layer, head) for layer, head in listed]
        return list(product(range(layers // 2, layers), range(heads)))

    def _times(self, heard: Heard, prompt: list[int], tokens: list[int]) -> np.ndarray:
        """The start of each token in seconds, and then the end."""
        layers = self._model.model.decoder.layers
        config = self._model.config
        heads = self._alignment_heads()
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
    sums = scores.astype(float).cumsum(1)
    frames = np.arange(scores.shape[1])
    best = sums[0]
    entries = np.zeros(scores.shape, dtype=int)
    is_diagonal = np.zeros(scores.shape, dtype=bool)
    for row in range(1, len(scores)):
        diagonal = np.r_[-np.inf, best[:-1]]
        is_diagonal[row] = diagonal > best
        entering = np.maximum(best, diagonal) - sums[row] + scores[row]
        leading = np.maximum.accumulate(entering)
        entries[row] = np.maximum.accumulate(np.where(entering == leading, frames, 0))
        best = leading + sums[row]
    starts = np.zeros(len(scores), dtype=int)
    frame = frames[-1]
    for row in range(len(scores) - 1, 0, -1):
        starts[row] = entries[row, frame]
        frame = starts[row] - is_diagonal[row, starts[row]]
    return starts


def timed_words(
    tokens: Sequence[int], times: np.ndarray, text_of: Callable[[Sequence[int]], str]
) -> list[Word]:
    """Without the tags for sounds. A word's time is that of its letters, since a comma has none."""
    text = ""
    spans = list[tuple[float, float]]()
    first = 0
    for after in range(1, len(tokens) + 1):
        piece = text_of(tokens[first:after])
        if not piece.endswith("\N{REPLACEMENT CHARACTER}"):  # a letter can take several tokens
            text = text + piece
            spans = spans + [(times[first], times[after])] * len(piece)
            first = after
    text = _SOUND_TAG.sub(lambda tag: " " * len(tag[0]), text)
    words = []
    place = 0
    for word in split_words(text):
        places = range(place, place := place + len(word))
        letters = [i for i in places if text[i].isalnum()] or places[-1:]
        start = float(spans[letters[0]][0])
        end = float(spans[letters[-1]][1])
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
