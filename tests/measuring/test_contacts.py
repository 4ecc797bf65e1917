"""Which labels touch, against brute force, also where specks of background are filled in."""

import numpy as np
import pytest
import truth

from napari_grains.engine.runs import runs_of
from napari_grains.kernels import contacts as kernels
from napari_grains.measuring.contacts import Contacts


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(60, 400), (5, 7, 300), (9, 1, 300)])
@pytest.mark.parametrize("specks", [0, 0.05, 0.2])
def test_pairs_and_exposed_labels_are_those_of_the_voxels(shape, specks, monkeypatch):
    search, used = kernels._search_filled, []
    monkeypatch.setattr(kernels, "_search_filled", lambda *a: used.append(1) or search(*a))
    for seed in range(6):
        rng = np.random.default_rng(seed)
        labels = truth.random_map(seed, shape, 25 if specks else 90).labels.reshape(shape).copy()
        labels[rng.random(shape) < specks] = 0
        # Single voxels have contacts that one speck can make or break.
        labels.flat[rng.choice(labels.size, 4)] = 100 + np.arange(4)
        expected = truth.touching(labels, np.ones(shape, bool), [False] * len(shape))
        found = Contacts.of(runs_of(labels, 0))
        assert {*map(tuple, found.pairs.tolist()), *((0, i) for i in found.exposed)} == expected
    assert bool(used) == bool(specks) or shape[1] == 1
