"""Make the embedded synthetic voices: `python scripts/make_voices.py` (needs espeak-ng)."""

import io
import shutil
import subprocess

import numpy as np
import soundfile

from regionsep.data.catalog import EMBEDDED_VOICES
from regionsep.dsp.resample import resample

RATE = 16_000
VARIANTS = {
    "train": "m1 f1 m2 f2 Andy Annie m7 linda david steph",
    "validation": "m4 f4 john belinda max Alex",
    "test": "m3 f3 m6 f5 paul Gene",
}
WHO = "The baker, My neighbour, A tired sailor, Our teacher, The young doctor, Her brother"
DID = "carried, painted, forgot, borrowed, counted, wrapped up, looked for"
WHAT = "seven green bottles, a heavy wooden chair, the old maps, fresh bread, two silver spoons"
WHEN = "before the storm, on Sunday morning, near the station, after lunch, without a word"


def sentence(rng: np.random.Generator) -> str:
    return " ".join(rng.choice(part.split(", ")) for part in (WHO, DID, WHAT, WHEN))


def main() -> None:
    rng = np.random.default_rng(0)
    shutil.rmtree(EMBEDDED_VOICES, ignore_errors=True)
    for split, variants in VARIANTS.items():
        (EMBEDDED_VOICES / split).mkdir(parents=True)
        for variant in variants.split():
            text = ", ".join(sentence(rng) for _ in range(3))
            voice = ["-v", f"en-us+{variant}", "-s", str(rng.integers(145, 175))]
            spoken = subprocess.run(
                ["espeak-ng", "--stdout", *voice, text], check=True, capture_output=True
            )
            audio, rate = soundfile.read(io.BytesIO(spoken.stdout), dtype="float32")
            audio = resample(np.trim_zeros(audio), rate, RATE)
            path = EMBEDDED_VOICES / split / f"{variant.lower()}.opus"
            soundfile.write(path, 0.5 * audio / np.abs(audio).max(), RATE, "OPUS", format="OGG")


if __name__ == "__main__":
    main()
