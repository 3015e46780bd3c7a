"""Draw both fits of the pink-footed goose against the management platform's own estimates."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import ipm
from ipm.inference.result import summarise
from ipm.report import style

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
MODELS = "pink_footed_goose_integrated", "pink_footed_goose_flexible"


@style.styled
def drawn() -> Figure:
    official = pd.read_csv(ROOT / "data" / "pink_footed_goose_official_may.csv", index_col="year")
    figure = style.new_figure("Two fits against the official estimates")
    for name, axes in zip(MODELS, style.panels(figure, len(MODELS)), strict=True):
        size = summarise(ipm.fit(ROOT / "models" / f"{name}.toml").abundance)
        medians = official["median"].reindex(size.index).dropna()
        held = medians.between(size["q05"][medians.index], size["q95"][medians.index])
        style.band(axes, size["q05"], size["q95"], "90% interval")
        axes.plot(size["median"], color=style.BLUE, label="Estimate in May")
        axes.plot(medians, "o", color="black", ms=3, label="Official estimate")
        axes.set(title=f"{name}\nholds {held.sum()} of {len(held)}", ylim=(0, 100_000))
        style.years(axes.xaxis, ticks=4)
        style.amounts(axes.yaxis, "Population (birds)" if name == MODELS[0] else "")
    style.legend(figure, figure.axes[0])
    return figure


if __name__ == "__main__":
    drawn().savefig(HERE / "official-estimates.png", dpi=110)
