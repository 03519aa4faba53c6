"""A seeded search for two troubles that together hide the fault or ticket a sound bearing."""

import pytest

from tests.support import scenarios


@pytest.mark.parametrize(
    ("site", "seed"),
    [(lambda: scenarios.simulated(5), 0), (scenarios.la_haute_borne, 1)],
    ids=["simulated", "real"],
)
def test_no_pair_does(site, seed):
    assert [case for case, right in scenarios.search(site(), seed, 150) if not right] == []
