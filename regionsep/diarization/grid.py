"""The steps of time and the cells of angle on which talkers are detected."""

import numpy as np

from regionsep.spatial.slots import SLOT_DEG, SLOTS

FRAMES_PER_STEP, STEP_SECONDS = 2, 0.048
CELLS = 2 * SLOTS - 1
CELL_DEG = np.interp(np.arange(CELLS) / 2, range(SLOTS), SLOT_DEG)
"""The slots' angles, and those halfway between."""
SPREAD_CELLS = 1.0
"""The standard deviation of the Gaussian bump that a talker makes. Of two, the higher counts."""
