import numba
import numpy as np
import pytest

from fastdyn.jit.compiling import inlined

DIGITS = np.arange(10.0)


def last_and_indexed(module, index):
    def part(values):
        return values[-1], values[index + len(values) - 5]

    part.__module__ = module
    inlined(part)
    return numba.njit(lambda values: part(values))(DIGITS[5:])


def test_a_users_index_counts_from_the_end():
    assert last_and_indexed("a_users_module", -2) == (9.0, 8.0)


@pytest.mark.skipif(numba.config.BOUNDSCHECK, reason="it reads before the view's start")
def test_in_a_kernel_only_a_constant_index_does():
    assert last_and_indexed("fastdyn.kernels.trial", -2) == (9.0, 3.0)
