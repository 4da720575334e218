"""The steps of time, the bands of frequency and the cells of angle on which talkers are found."""

import numpy as np

from regionsep.spatial.slots import SLOT_DEG, SLOTS

SAMPLE_RATE = 16_000
VOICE_STFT_SIZE = 1024
"""In samples. It is the default separator's, like the hop, so that its analysis serves."""
VOICE_HOP = 384
VOICE_BANDS = ((64, 1), (16, 4), (16, 8), (16, 16))
"""How many bands have how many bins. Below 1 kHz they are single, and resolve the harmonics."""
FRAMES_PER_STEP = 2
STEP_SECONDS = FRAMES_PER_STEP * VOICE_HOP / SAMPLE_RATE
CELLS = 2 * SLOTS - 1
CELL_DEG = np.interp(np.arange(CELLS) / 2, range(SLOTS), SLOT_DEG)
"""The slots' angles, and those halfway between."""
SPREAD_CELLS = 1.0
"""The standard deviation of the Gaussian bump that a talker makes. Of two, the higher counts."""
