import numpy as np
import pytest
import reference_cases as cases

import fastdyn


@pytest.mark.filterwarnings("ignore::fastdyn.FastdynWarning")
@pytest.mark.parametrize("step", ["auto", "energy"])
def test_many_discs_in_contact_give_the_same_bits_on_any_number_of_threads(step):
    case = cases.packed_discs(20, 6, end=0.25, step=step)
    alone, *others = (fastdyn.run(case, threads=threads) for threads in (1, 2, 3))
    assert alone.summary["contact_solves"] > 50 * alone.summary["steps"]
    for threads, result in enumerate(others, 2):
        assert result.summary["threads"] == threads
        np.testing.assert_equal(result.history, alone.history)
        np.testing.assert_equal(result.final.velocity, alone.final.velocity)
