"""Fetch LibriSpeech, CIPIC and AMI's turns into a data folder, resuming and checking them."""

import hashlib
import http.client
import re
import shutil
import tarfile
import urllib.error
import urllib.request
import warnings
from collections.abc import Callable
from pathlib import Path

from tqdm import tqdm

from regionsep.errors import InputError, InputWarning, first_line
from regionsep.io.rttm import read_rttm
from regionsep.spatial.head_files import load_head
from regionsep.system.files import make_folder

LIBRISPEECH_URL = "https://www.openslr.org/resources/12"
TURNS_URL = (
    "https://raw.githubusercontent.com/BUTSpeechFIT/AMI-diarization-setup/"
    "126863e146ce533e339041a7f65c5c6a3cf83223"
)
CIPIC_URL = "https://sofacoustics.org/data/database/cipic"
# SHA-256 sums as listed by torchaudio.
LIBRISPEECH_SHA256 = {
    "dev-clean": "76f87d090650617fca0cac8f88b9416e0ebf80350acb97b343a85fa903728ab3",
    "dev-other": "12661c48e8c3fe1de2c1caa4c3e135193bfb1811584f11f569dd12645aa84365",
    "test-clean": "39fde525e59672dc6d1551919b1478f724438a95aa55f874b576be21967e6c23",
    "test-other": "d09c181bba5cf717b3dee7d4d592af11a3ee3a09e08ae025c5506f6ebe961c29",
    "train-clean-100": "d4ddd1d5a6ab303066f14971d768ee43278a5f2a0aa43dc716b0e64ecbbbf6e2",
    "train-clean-360": "146a56496217e96c14334a160df97fffedd6e0a04e66b9c5af0d40be3c792ecf",
    "train-other-500": "ddb22f27f96ec163645d53215559df6aa36515f26e01dd70798188350adcb6d2",
}
CIPIC_SUBJECTS = (
    3,
    8,
    9,
    10,
    11,
    12,
    15,
    17,
    18,
    19,
    20,
    21,
    27,
    28,
    33,
    40,
    44,
    48,
    50,
    51,
    58,
    59,
    60,
    61,
    65,
    119,
    124,
    126,
    127,
    131,
    133,
    134,
    135,
    137,
    147,
    148,
    152,
    153,
    154,
    155,
    156,
    158,
    162,
    163,
    165,
)
"""The database's 45 heads, whose numbers have gaps."""
_VALIDATION_MEETINGS = ("ES2011", "IS1008")
"""Of AMI's development set. Its other meetings are our test split."""
_TIMEOUT_SECONDS = 30
"""Without a byte from the server."""


def download(part: str, root: Path, mirror: str | None = None) -> Path:
    """Fetch `cipic`, `turns` or a LibriSpeech part unless it is there. Returns its folder."""
    if part == "cipic":
        return _download_cipic(root / "cipic", mirror or CIPIC_URL)
    if part == "turns":
        return _download_turns(root / "turns", (mirror or TURNS_URL).rstrip("/"))
    if part not in LIBRISPEECH_SHA256:
        raise InputError(
            f"There is no part {part!r}. Use cipic, turns, {', '.join(LIBRISPEECH_SHA256)}."
        )
    return _download_librispeech(part, root / "LibriSpeech", mirror or LIBRISPEECH_URL)


def fetch(url: str, path: Path, is_whole: Callable[[Path], bool]) -> None:
    """Download to a hidden file, from where an earlier try stopped; rename it once it checks."""
    partial = make_folder(path.parent) / f".{path.name}.part"
    have = partial.stat().st_size if partial.exists() else 0
    try:
        request = urllib.request.Request(url, headers={"Range": f"bytes={have}-"} if have else {})
        with urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS) as response:
            have = have if response.status == http.HTTPStatus.PARTIAL_CONTENT else 0
            length = response.headers.get("Content-Length")
            total = have + int(length) if length else None
            bar = tqdm(
                desc=path.name, initial=have, total=total, unit="B", unit_scale=True, disable=None
            )
            with bar, partial.open("ab" if have else "wb") as file:
                while chunk := response.read(1 << 16):
                    bar.update(file.write(chunk))
        if total is not None and partial.stat().st_size < total:
            raise ConnectionError("the connection closed early")
    except (OSError, ValueError, http.client.HTTPException) as error:
        nothing_left = getattr(error, "code", 0) == http.HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE
        if not (have and nothing_left):
            raise InputError(
                f"{url}: the download failed ({first_line(error)}). "
                "Check the connection and run the command again to resume."
            ) from error
    if not is_whole(partial):
        partial.unlink()
        raise InputError(f"{url}: failed its integrity check. Run the command again to restart it.")
    partial.replace(path)


def _download_librispeech(part: str, folder: Path, base_url: str) -> Path:
    if (folder / part).is_dir():
        return folder / part

    def has_checksum(path: Path) -> bool:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == LIBRISPEECH_SHA256[part]

    archive = folder / f".{part}.tar.gz"
    staging = folder / f".{part}.unpacking"
    if not archive.exists():
        fetch(f"{base_url.rstrip('/')}/{part}.tar.gz", archive, has_checksum)
    shutil.rmtree(staging, ignore_errors=True)
    with tarfile.open(archive) as tar:
        members = tqdm(tar, desc=f"Unpacking {part}", unit=" files", disable=None)
        # Python before 3.11.4 has no filter. There, the checksum alone vouches for the paths.
        tar.extraction_filter = getattr(tarfile, "data_filter", None)
        tar.extractall(staging, members)
    for entry in sorted((staging / "LibriSpeech").iterdir(), key=Path.is_dir):
        if not (folder / entry.name).exists():
            entry.replace(folder / entry.name)
    shutil.rmtree(staging)
    archive.unlink()
    return folder / part


def _download_cipic(folder: Path, base_url: str) -> Path:
    for subject in CIPIC_SUBJECTS:
        path = folder / f"subject_{subject:03}.sofa"
        if not path.exists():
            fetch(f"{base_url.rstrip('/')}/{path.name}", path, _is_head)
    return folder


def _download_turns(folder: Path, base_url: str) -> Path:
    for own in ("train", "dev"):
        listing = folder / f".{own}.meetings.txt"
        if not listing.exists():
            fetch(f"{base_url}/lists/{own}.meetings.txt", listing, lambda x: bool(_meetings(x)))
        for name in _meetings(listing):
            held_out = "validation" if name.startswith(_VALIDATION_MEETINGS) else "test"
            path = folder / ("train" if own == "train" else held_out) / f"{name}.rttm"
            if not path.exists():
                fetch(f"{base_url}/only_words/rttms/{own}/{path.name}", path, _has_turns)
    return folder


def _meetings(listing: Path) -> list[str]:
    return re.findall(r"^[A-Z]{2}\d{4}[a-z]?$", listing.read_text("latin-1"), re.M)


def _has_turns(path: Path) -> bool:
    try:
        return bool(read_rttm(path))
    except InputError:
        return False


def _is_head(path: Path) -> bool:
    """CIPIC's SOFA files have been reissued, so no one checksum holds; each must load in full."""
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            load_head(path)
    except InputError:
        return False
    return True
