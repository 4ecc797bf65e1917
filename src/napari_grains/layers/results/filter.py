"""Keeping the grains of some sizes, or those inside the sample."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


def diameter_column(grains: pd.DataFrame) -> str:
    """The grains' own diameter if they have one, else that of their cells."""
    return "equivalent_diameter" if "equivalent_diameter" in grains else "cell_equivalent_diameter"


@dataclass(frozen=True)
class Filter:
    smallest: float = 0.0
    largest: float = np.inf
    interior: bool = False

    @property
    def is_on(self) -> bool:
        return self != Filter()

    def columns(self, grains: pd.DataFrame) -> set[str]:
        """The columns that it needs."""
        wanted = {diameter_column(grains): self.is_on, "touches_surface": self.interior}
        return {name for name, read in wanted.items() if read}

    def passing(self, grains: pd.DataFrame) -> np.ndarray:
        """(n,) whether each row passes."""
        keep = np.ones(len(grains), bool)
        if self.is_on:
            keep &= grains[diameter_column(grains)].between(self.smallest, self.largest).to_numpy()
        if self.interior:
            keep &= ~grains["touches_surface"].to_numpy(bool)
        return keep
