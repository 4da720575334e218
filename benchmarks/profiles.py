"""The clips from which the benchmarks make voice profiles."""

import numpy as np

RATE = 16_000


def halves(files):
    """The smaller half first. They are cut between two chapters, where there are several."""
    chapters = [i for i in range(1, len(files)) if files[i].parent != files[i - 1].parent]
    cut = min(chapters or range(len(files)), key=lambda i: abs(i - len(files) / 2))
    return sorted((files[:cut], files[cut:]), key=len)


def speech_of(catalog, files, seconds):
    return np.concatenate([catalog.cache.get(x, True) for x in files])[: round(seconds * RATE)]
