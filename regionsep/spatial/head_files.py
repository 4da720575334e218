"""Heads from SOFA files, CIPIC's own MATLAB files, and folders with a WAV per direction.

Files disagree about which way azimuth runs, and their ear positions are often wrong, so the side
is decided from the sound: a source on the left is louder in the left ear.
"""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from regionsep.dsp.resample import fit_length, resample
from regionsep.dsp.samples import MAX_RATE, MIN_RATE
from regionsep.errors import InputError, InputWarning, first_line
from regionsep.io.read import audio_files_under, read_audio
from regionsep.spatial.cues import ild_db, itd_seconds
from regionsep.spatial.head import Head, angles_deg, delayed, unit_vectors
from regionsep.system.files import PathLike, require_file

MAX_FILE_BYTES = 2 << 30
"""2 GiB. A larger file is refused before it is read."""
MAX_VALUES = 1 << 28
"""Samples in all of a head's responses, which is 1 GiB as float32."""
_MAX_DELAY_SECONDS = 0.1
"""The widest spread of a SOFA file's `Data.Delay`, by which the responses must be padded."""
_ANGLE_IN_NAME = re.compile(r"([-+]?\d+(?:\.\d+)?)\s*deg|az(?:imuth)?_?([-+]?\d+(?:\.\d+)?)", re.I)
_CIPIC_RATE = 44_100
"""In Hz. CIPIC's MATLAB files state neither their rate nor their grid (Algazi et al., 2001)."""
_CIPIC_RIGHTWARD_DEG = np.array([-80, -65, -55, *range(-45, 46, 5), 55, 65, 80])
"""The 25 lateral angles of CIPIC's grid, which count toward the right."""
_CIPIC_POLAR_DEG = -45 + 5.625 * np.arange(50)
"""Its 50 angles about the interaural axis, where 0 is ahead and 90 is above."""


def load_head(path: PathLike) -> Head:
    """Read a head at its own sample rate, with left on the left."""
    if Path(path).is_dir():
        # File names follow no convention, so there is nothing to warn of.
        return _with_left_on_the_left(_read_folder(Path(path)), Path(path), warn=False)
    path = require_file(path, "a SOFA file or CIPIC's hrir_final.mat", MAX_FILE_BYTES)
    with path.open("rb") as file:
        is_matlab = file.read(6) == b"MATLAB"
    try:
        head = _read_cipic_matlab(path) if is_matlab else _read_sofa(path)
    except InputError:
        raise
    except Exception as error:  # netCDF and SciPy report a damaged file in many ways
        raise InputError(
            f"{path}: not a readable SOFA or CIPIC MATLAB file ({first_line(error)}). "
            "Download or export it again."
        ) from error
    if not all(np.isfinite(x).all() for x in (head.hrirs, head.azimuth_deg, head.elevation_deg)):
        raise _no_head(path, "it has missing or NaN values")
    return _with_left_on_the_left(head, path)


def head_name(path: Path) -> str:
    """CIPIC's MATLAB files all share one name, so those go by their folder."""
    return path.parent.name if path.stem == "hrir_final" else path.stem


def _no_head(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path}: holds no head: {cause}. Give two-ear impulse responses from many directions, "
        "such as a SimpleFreeFieldHRIR file."
    )


def _read_folder(folder: Path) -> Head:
    """Stereo responses in the horizontal plane, named like `room_-45deg.wav` or `az315.wav`."""
    responses: list[np.ndarray] = []
    azimuths = []
    rate = 0
    for path in audio_files_under(folder):
        if not (match := _ANGLE_IN_NAME.search(path.stem)):
            raise InputError(f"{path}: has no angle in its name. Name it like room_-45deg.wav.")
        audio, own_rate = read_audio(path)
        if len(audio) != 2 or audio.size * (len(responses) + 1) > MAX_VALUES:
            raise InputError(f"{path}: is not a two-ear impulse response. Move it elsewhere.")
        rate = rate or own_rate
        responses.append(resample(audio, own_rate, rate) * np.float32(own_rate / rate))
        azimuths.append(float(match[1] or match[2]) % 360)
    if not responses:
        raise _no_head(folder, "the folder has no audio files")
    taps = max(one.shape[-1] for one in responses)
    hrirs = np.stack([fit_length(one, taps) for one in responses])
    return Head(folder.resolve().name, rate, hrirs, np.array(azimuths), np.zeros(len(hrirs)))


def _read_cipic_matlab(path: Path) -> Head:
    from scipy.io import loadmat

    content = loadmat(path, variable_names=("hrir_l", "hrir_r"))
    if any(np.shape(content.get(ear))[:2] != (25, 50) for ear in ("hrir_l", "hrir_r")):
        raise _no_head(path, "it lacks CIPIC's 25 x 50 hrir_l and hrir_r")
    hrirs = np.stack([content["hrir_l"], content["hrir_r"]], axis=2).reshape(25 * 50, 2, -1)
    grid = np.meshgrid(-_CIPIC_RIGHTWARD_DEG, _CIPIC_POLAR_DEG, indexing="ij")
    lateral, polar = np.radians(grid).reshape(2, -1)
    ring = np.cos(lateral)
    vectors = np.stack([ring * np.cos(polar), np.sin(lateral), ring * np.sin(polar)], axis=-1)
    return Head(head_name(path), _CIPIC_RATE, hrirs.astype(np.float32), *angles_deg(vectors))


def _read_sofa(path: Path) -> Head:
    with _sofa_stream(path) as sofa:
        convention = getattr(sofa, "GLOBAL_SOFAConventions", "unknown")
        responses = getattr(sofa, "Data_IR", None)
        if responses is None:
            raise _no_head(path, f"its convention, {convention}, has no impulse responses")
        shape = responses.shape
        if len(shape) < 3 or shape[1] != 2 or np.prod(shape[2:]) != max(shape[2:]):
            raise _no_head(path, f"its {convention} data has shape {shape}, not (M, 2, N)")
        if np.prod(shape) > MAX_VALUES:
            raise InputError(f"{path}: has over {MAX_VALUES} samples. Export fewer directions.")
        hrirs = _values(responses).astype(np.float32).reshape(shape[0], 2, -1)
        rate = round(_values(sofa.Data_SamplingRate).flat[0])
        delays = _values(getattr(sofa, "Data_Delay", np.zeros((1, 2)))).reshape(-1, 2)
        azimuth, elevation = angles_deg(
            _points(sofa, "SourcePosition", [1, 0, 0])
            - _points(sofa, "ListenerPosition", [0, 0, 0])
        )
        # Some sets keep the loudspeaker still and turn the listener.
        azimuth = (azimuth - angles_deg(_points(sofa, "ListenerView", [1, 0, 0]))[0]) % 360
    if not MIN_RATE <= rate <= MAX_RATE:
        raise _no_head(path, f"its sample rate is {rate} Hz")
    if not np.ptp(delays) <= _MAX_DELAY_SECONDS * rate:
        raise _no_head(path, f"its Data.Delay spans {np.ptp(delays):.0f} samples")
    azimuth, elevation = (np.broadcast_to(x, len(hrirs)).copy() for x in (azimuth, elevation))
    return Head(head_name(path), rate, delayed(hrirs, delays - delays.min()), azimuth, elevation)


def _sofa_stream(path: Path) -> Any:
    """It reads fields as they are: no verification, and any convention version."""
    import netCDF4
    import sofar

    class FromMemory(sofar.SofaStream):
        def __enter__(self) -> "FromMemory":
            self._file = netCDF4.Dataset("head.sofa", memory=path.read_bytes())
            return self

    # netCDF's C library takes a path in the system's code page on Windows, and so misses these.
    return (sofar.SofaStream if str(path.absolute()).isascii() else FromMemory)(str(path))


def _values(variable: Any) -> np.ndarray:
    return np.asarray(np.ma.filled(variable[:].astype(np.float64), np.nan))


def _points(sofa: Any, name: str, default: list[float]) -> np.ndarray:
    """A position field as Cartesian (row, 3)."""
    variable = getattr(sofa, name, None)
    if variable is None:
        return np.array([default], dtype=np.float64)
    points = _values(variable).reshape(-1, 3)
    if str(getattr(variable, "Type", "cartesian")).strip().lower() != "spherical":
        return points
    if str(getattr(variable, "Units", "degree")).lower().startswith("rad"):
        points[:, :2] = np.degrees(points[:, :2])
    radius = np.where(points[:, 2:] > 0, points[:, 2:], np.linalg.norm(default))
    return np.asarray(radius * unit_vectors(points[:, 0], points[:, 1]))


def _with_left_on_the_left(head: Head, path: Path, warn: bool = True) -> Head:
    sideways = head.select(np.abs(head.lateral_deg) > 20)
    if len(sideways.hrirs) == 0:
        raise _no_head(path, "none of its directions lies to a side")
    side = np.sign(sideways.lateral_deg)
    level = np.mean(side * ild_db(sideways.hrirs))
    lead = np.mean(side * itd_seconds(sideways.hrirs, head.sample_rate))
    # Each cue counts in units of its usual size, so ear-worn and open microphones both work.
    evidence = level / 10 + lead / 500e-6
    if abs(evidence) < 0.1:
        raise _no_head(path, "its two channels do not differ with direction")
    if evidence > 0:
        return head
    if warn:
        warnings.warn(
            f"{path}: sources labelled left are heard on the right, so its azimuths were mirrored.",
            InputWarning,
            stacklevel=3,
        )
    return replace(head, azimuth_deg=-head.azimuth_deg % 360)
