"""A Model goes wherever P does, and keeps its names."""

import numpy as np
import pytest
import scipy.sparse

from nearsing import Model, certify


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_a_model_keeps_the_accuracy_of_its_entries(form):
    A = np.outer([1, 1 / 3], [1, 1 / 7]).astype(np.float32)
    assert certify(Model([form(A), form(A)])).verdict == "singular"
    assert certify(Model([form(A.astype(float))])).verdict == "regular"
