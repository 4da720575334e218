"""The papers' figures and tables, on the test speakers and heads. Pictures go to --out."""

from pathlib import Path

import common

from regionsep.papers import (
    clustering_figures,
    duet_figures,
    geometric_figures,
    sir_figures,
    sparse_l1_figures,
)
from regionsep.system.plotting import save_figure

options = common.start(__doc__, out="docs/img", only=[])
data = common.data()
voices = data.scenes("test").voices
heads = data.catalog.heads("test")
experiments = {
    "clustering-4": lambda: clustering_figures.figure_4(voices, heads, clips=10),
    "clustering-6": lambda: clustering_figures.figure_6(voices, heads, clips=10),
    "geometric-2": lambda: geometric_figures.figure_2(voices, heads[0], repeats=3),
    "duet-2": lambda: duet_figures.figure_2(data.catalog.heads("train")),
    "duet-4": lambda: duet_figures.figure_4(voices, heads[0]),
    "duet-5": lambda: duet_figures.figure_5(voices, heads[0]),
    "sparse-l1": lambda: sparse_l1_figures.table_1(heads[0]),
    "sir-4": sir_figures.figure_4,
    "sir-6": lambda: sir_figures.figures_6_and_7(voices, heads[0]),
}
for name in options.only or experiments:
    result = experiments[name]()
    save_figure(result.figure, Path(options.out, f"{name}.{'jpg' if name == 'duet-5' else 'png'}"))
    common.show([name, ""], ([key, f"{value:.2f}"] for key, value in result.numbers.items()))
