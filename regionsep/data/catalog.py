"""Which speakers and heads make up each split, and the guard that keeps the splits apart."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from regionsep.data.clips import ClipCache
from regionsep.data.librimix import LibriMix, find_lists, read_mixtures, usable_lists
from regionsep.data.noise import Noises
from regionsep.data.overlap import same_head, shared_speaker
from regionsep.data.turn_taking import Meetings
from regionsep.data.voices import Corpus, Voices, index_speakers
from regionsep.errors import InputError, InputWarning, warn_of_each
from regionsep.io.read import audio_files_under
from regionsep.spatial.head import Head
from regionsep.spatial.head_files import head_name, load_head
from regionsep.spatial.sphere import spherical_head
from regionsep.system.files import files_under

SPLITS = ("train", "validation", "test")
EMBEDDED_VOICES = Path(__file__).parent / "embedded"
HELD_OUT_HEADS = {"validation": ("020", "061", "153"), "test": ("003", "012", "135")}
HELD_OUT_NOISES = {"validation": "boat", "test": "coffee-shop"}
_SPHERE_RADII_M = {"train": (0.08, 0.084, 0.088, 0.092), "validation": (0.086,), "test": (0.09,)}
"""The spherical heads of each split, for when no measured head is given."""
_TRAINING_PARTS = ("train-clean-100", "train-clean-360", "train-other-500")
_VALIDATION_SPEAKERS = 10
"""Of a held-out folder that validation and test must share. Test has the rest."""
_FEWEST_HELD_OUT_SPEAKERS = 5
"""For each of validation and test, when one corpus is split. Otherwise they get a tenth each."""
_OTHER_VOICES_HELD_OUT_EVERY = 10
"""Every tenth speaker of the other voices is kept from training."""


class Catalog:
    """Finds a split's voices and heads on first use, so that a job needs only its own splits.

    `speech`, `heads`, `noise`, `sounds` and `recorded` map a split to a path or a list of them,
    relative to the working directory or to `root`. A head may also be a CIPIC number. What they
    leave out comes from `root`'s standard layout, or without a root from synthetic data.
    """

    def __init__(
        self,
        root: str | None = None,
        speech: Mapping[str, Any] | None = None,
        heads: Mapping[str, Any] | None = None,
        listener: str | int | None = None,
        sample_rate: int = 16_000,
        cache_megabytes: float = 256,
        noise: Mapping[str, Any] | None = None,
        sounds: Mapping[str, Any] | None = None,
        recorded: Mapping[str, Any] | None = None,
    ) -> None:
        self.root = Path(root).expanduser() if root else None
        if self.root is not None and not self.root.is_dir():
            raise InputError(f"{root}: is not a folder. Point REGIONSEP_DATA at the data folder.")
        self._speech = _per_split(speech, "speech")
        self._heads = _per_split(heads, "heads")
        self._noise = _per_split(noise, "noise")
        self._sounds = _per_split(sounds, "sounds")
        self._recorded = _per_split(recorded, "recorded")
        self._listener = listener
        self.sample_rate = sample_rate
        self.cache = ClipCache(sample_rate, cache_megabytes)
        self._voices: dict[str, Voices] = {}

    def voices(self, split: str) -> Voices:
        if split not in self._voices:
            self._voices[split] = self._find_voices(split)
        return self._voices[split]

    def heads(self, split: str) -> list[Head]:
        files = self.head_files(split)
        if not files:
            return [spherical_head(self.sample_rate, radius) for radius in _SPHERE_RADII_M[split]]
        return [load_head(path).resampled(self.sample_rate) for path in files]

    def noises(self, split: str) -> Noises:
        """Training adds generated noise to the files, and a split with no files has only that."""
        files = self._named_audio(self._noise[split])
        sounds, recorded = (self._named_audio(x[split]) for x in (self._sounds, self._recorded))
        if self.root is not None:
            splits = {name: held_out for held_out, name in HELD_OUT_NOISES.items()}
            everything = audio_files_under(self.root / "noise")
            files = files or [one for one in everything if splits.get(one.stem, "train") == split]
            sounds = sounds or audio_files_under(self.root / "sounds" / split)
            recorded = recorded or audio_files_under(self.root / "worn" / split)
        return Noises(files, self.cache, split == "train", sounds, recorded)

    def meetings(self, split: str, folder: str) -> Meetings:
        """From the RTTM files in `folder/<split>`."""
        places = [Path(folder).expanduser(), *([self.root / folder] if self.root else [])]
        for place in places:
            if files := sorted((place / split).glob("*.rttm")):
                return Meetings(files)
        raise InputError(
            f"{places[-1] / split}: has no RTTM files. Set REGIONSEP_DATA and run "
            "`regionsep data download turns`, or set data.turns=null."
        )

    def other_voice_files(self, split: str) -> dict[str, list[Path]]:
        """By speaker, from `root/voices`. Every tenth speaker of a corpus is kept from training."""
        return {
            name: files
            for folder in (sorted(self.root.glob("voices/[!.]*/")) if self.root else [])
            for number, (name, files) in enumerate(index_speakers(folder).items(), 1)
            if (number % _OTHER_VOICES_HELD_OUT_EVERY != 0) == (split == "train")
        }

    def other_voices(self, weights: Mapping[str, float] | None = None) -> Voices:
        """For training. The embedded voices join them, since synthetic speech is speech too.

        `weights` multiply the odds of the speakers in the corpora that they name.
        """
        if not (speakers := self.other_voice_files("train")):
            self._do_without("voices")
        factors: dict[str, float] = {}
        for corpus, weight in (weights or {}).items():
            if not (isinstance(weight, int | float) and 0 < weight < float("inf")):
                raise InputError(
                    f"data.augment.other_voice_weights gives {corpus} {weight!r}. "
                    "Give a number above zero."
                )
            if self.root and (folder := self.root / "voices" / corpus).is_dir():
                factors |= dict.fromkeys(index_speakers(folder), weight)
            elif speakers:
                self._do_without(f"voices/{corpus}")
        everyone = speakers | index_speakers(EMBEDDED_VOICES / "train")
        return Corpus("other voices", everyone, self.cache, factors)

    def other_heads(self) -> list[Head]:
        """The heads in `root/hutubs`, less any that a split names."""
        if self._listener is not None:
            return []
        named = [str(one) for split in SPLITS for one in self._heads[split]]
        taken = {path.resolve() for one in named for path in self._named_heads(one)}
        if not (files := head_files_under(self.root / "hutubs") if self.root else []):
            self._do_without("hutubs")
        free = [path for path in files if path.resolve() not in taken]
        return [load_head(path).resampled(self.sample_rate) for path in free]

    def check_apart(self, training_heads: Sequence[Head] | None = None) -> None:
        """Refuse training data that holds a validation or test speaker or head, under any name."""
        for split in SPLITS[1:]:
            try:
                voices = self.voices(split)
                files = self.head_files(split)
            except InputError:
                if split == "validation":
                    raise
                continue  # training does not need a test set to exist
            if shared := shared_speaker(self.voices("train"), voices):
                raise InputError(
                    f"{shared}: this speaker is in both the train and {split} splits. "
                    "Remove them from one, or rename a folder if they are two people."
                )
            if self._listener is not None or not (files and self.head_files("train")):
                continue
            training_heads = training_heads or self.heads("train")
            for path, head in zip(files, self.heads(split), strict=True):
                if twin := same_head(head, training_heads):
                    raise InputError(
                        f"{path}: this head is in both the train and {split} splits, in "
                        f"training as {twin.name}. Remove it from one; to train on one "
                        "listener's head, use data.listener."
                    )

    def head_files(self, split: str) -> list[Path]:
        """Empty where the split uses the spherical head."""
        given = self._heads[split] if self._listener is None else [self._listener]
        if given:
            return [path for one in given for path in self._named_heads(str(one))]
        if self.root is None:
            return []
        if split != "train":
            return [path for number in HELD_OUT_HEADS[split] for path in self._named_heads(number)]
        named = [str(one) for other in SPLITS[1:] for one in self._heads[other]]
        held_out = {head_name(path) for one in named for path in self._named_heads(one)}
        held_out |= {f"subject_{number}" for group in HELD_OUT_HEADS.values() for number in group}
        files = [path for name, path in self._cipic().items() if name not in held_out]
        if not files:
            raise self._missing("cipic", "training heads")
        return files

    def _named_audio(self, names: Sequence[Any]) -> list[Path]:
        given = [self.locate(str(one)) for one in names]
        files = [
            f for path in given for f in (audio_files_under(path) if path.is_dir() else [path])
        ]
        if given and not files:
            raise InputError(f"{given[0]}: holds no audio files. Give a folder of recordings.")
        return files

    def _do_without(self, folder: str) -> None:
        if self.root is not None:
            warn_of_each(
                [f"{self.root / folder}: is missing, so scenes go without it. See data/README.md."]
            )

    def _cipic(self) -> dict[str, Path]:
        files = head_files_under(self.root / "cipic") if self.root else []
        return {head_name(path): path for path in files}

    def _named_heads(self, name: str) -> list[Path]:
        if name.isdigit():
            subject = f"subject_{int(name):03}"
            if subject not in (cipic := self._cipic()):
                raise self._missing("cipic", subject)
            return [cipic[subject]]
        try:
            path = self.locate(name.removesuffix("?"))
        except InputError:
            if name.endswith("?"):
                return []
            raise
        # A folder of audio files is one head, with a WAV per direction.
        folders = dict.fromkeys(file.parent for file in audio_files_under(path))
        return head_files_under(path) or ([path] if path in folders else [*folders]) or [path]

    def _find_voices(self, split: str) -> Voices:
        librispeech = self.root / "LibriSpeech" if self.root else None
        given = [self.locate(str(one)) for one in self._speech[split]]
        has_dev = librispeech is not None and (librispeech / "dev-clean").is_dir()
        if self._speech["train"] and not (has_dev or self._speech["validation"]):
            if split == "train" or not given:
                return self._share_out(split)
        if given:
            name = ", ".join(map(str, given))
            if lists := [one for path in given for one in find_lists(path, split)]:
                mixtures = [
                    mixture
                    for one in usable_lists(lists, librispeech)
                    for mixture in read_mixtures(one, librispeech)
                ]
                return LibriMix(name, mixtures, self.cache)
            return Corpus(name, _speakers_of(given), self.cache)
        if librispeech is None:
            warnings.warn(
                "Using the embedded synthetic voices. Set REGIONSEP_DATA for real data.",
                InputWarning,
                stacklevel=1,
            )
            return Corpus("embedded voices", index_speakers(EMBEDDED_VOICES / split), self.cache)
        return self._standard_split(librispeech, split)

    def _standard_split(self, librispeech: Path, split: str) -> Corpus:
        full = (librispeech / "test-clean").is_dir()
        held_out = "test-clean" if full and split == "test" else "dev-clean"
        parts = _TRAINING_PARTS if split == "train" else (held_out,)
        present = [part for part in parts if (librispeech / part).is_dir()]
        if not present:
            raise self._missing("LibriSpeech", parts[0])
        speakers = list(_speakers_of([librispeech / part for part in present]).items())
        if split != "train" and not full:
            first = speakers[:_VALIDATION_SPEAKERS]
            rest = speakers[_VALIDATION_SPEAKERS:]
            speakers = first if split == "validation" else rest
        return Corpus(f"{librispeech} ({', '.join(present)})", dict(speakers), self.cache)

    def _share_out(self, split: str) -> Corpus:
        """With one folder of voices and nothing else, hold out a tenth of its speakers, twice."""
        folders = [self.locate(str(one)) for one in self._speech["train"]]
        speakers = list(_speakers_of(folders).items())
        size = max(len(speakers) // 10, _FEWEST_HELD_OUT_SPEAKERS)
        size = min(size, len(speakers) // 3)
        shares = (speakers[2 * size :], speakers[:size], speakers[size : 2 * size])
        name = f"{folders[0]} (its {split} share)"
        return Corpus(name, dict(shares[SPLITS.index(split)]), self.cache)

    def locate(self, name: str) -> Path:
        path = Path(name).expanduser()
        for candidate in [path, *([self.root / path] if self.root else [])]:
            if candidate.exists():
                return candidate
        raise InputError(f"{name}: does not exist, here or in REGIONSEP_DATA. Correct the path.")

    def _missing(self, folder: str, what: str) -> InputError:
        if self.root is None:
            return InputError(f"{what} needs a data folder. Set REGIONSEP_DATA.")
        return InputError(f"{self.root / folder}: has no {what}. Run `regionsep data download`.")


def head_files_under(folder: Path) -> list[Path]:
    return [
        path
        for path in files_under(folder)
        if path.suffix.lower() == ".sofa" or path.name == "hrir_final.mat"
    ]


def _speakers_of(folders: Sequence[Path]) -> dict[str, list[Path]]:
    return {name: files for folder in folders for name, files in index_speakers(folder).items()}


def _per_split(given: Mapping[str, Any] | None, key: str) -> dict[str, list[Any]]:
    given = given or {}
    if not isinstance(given, Mapping):
        raise InputError(f"data.{key} has an entry per split. Write data.{key}.train={given}.")
    if unknown := set(given) - set(SPLITS):
        raise InputError(f"data.{key}.{min(unknown)} is not a split. Use {', '.join(SPLITS)}.")
    values = {split: given.get(split) or [] for split in SPLITS}
    return {
        split: [value] if isinstance(value, str | int | Path) else list(value)
        for split, value in values.items()
    }
