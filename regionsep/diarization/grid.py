"""The steps of time and the cells of angle on which talkers are detected."""

import numpy as np

from regionsep.spatial.slots import SLOT_DEG, SLOTS

FRAMES_PER_STEP, STEP_SECONDS = 2, 0.048
SAMPLE_RATE, VOICE_STFT_SIZE, VOICE_HOP = 16_000, 1024, 384
VOICE_BANDS = ((64, 1), (16, 4), (16, 8), (16, 16))
"""How many bands have how many bins. Below 1 kHz they are single, and resolve the harmonics."""
CELLS = 2 * SLOTS - 1
CELL_DEG = np.interp(np.arange(CELLS) / 2, range(SLOTS), SLOT_DEG)
"""The slots' angles, and those halfway between."""
SPREAD_CELLS = 1.0
"""The standard deviation of the Gaussian bump that a talker makes. Of two, the higher counts."""
