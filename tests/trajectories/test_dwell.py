"""Dwell summaries against visits drawn from known distributions."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from buswave.models.estimation.dwell import summarize_dwell
from buswave.warehouse.frames import INSTANT

pytestmark = pytest.mark.xdist_group("trajectories")


def visits(standing_s, variance_s2=0.0, chance=0.0, arrived_s=None):
    """Where a wait is possible, each visit's own estimate of its dwell is at most 18 s."""
    standing_s = np.asarray(standing_s, float)
    arrived_s = np.random.default_rng(0).uniform(0, 20_000, len(standing_s)) if arrived_s is None else arrived_s
    return pl.LazyFrame({"standing_s": standing_s, "arrived_at": (arrived_s * 1e6).astype(int)}).with_columns(
        pl.col("arrived_at").cast(INSTANT),
        dwell_s=pl.col("standing_s").clip(upper_bound=18 if chance else None),
        ping_gap_s=15.0,
        stop_id=pl.lit("stop"),
        period=pl.lit("midday"),
        sampling_variance_s2=variance_s2,
        signal_wait_chance=chance,
    )


def summary(*arguments, **keywords):
    return summarize_dwell(visits(*arguments, **keywords)).row(0, named=True)


def test_exact_visits_give_the_plain_mean_and_deviation_with_skips_as_zero():
    dwell_s = [0, 0, 9, 14, 30, 75]
    found = summary(dwell_s)
    assert (found["visits"], found["held_share"]) == (6, 0)
    assert (found["mean_s"], found["sd_s"]) == pytest.approx((np.mean(dwell_s), np.std(dwell_s, ddof=1)))


def test_sampling_error_is_taken_out_of_the_deviation():
    random = np.random.default_rng(1)
    found = summary(random.normal(25, 3, 3000) + random.normal(0, 3, 3000), variance_s2=9.0)
    assert (found["mean_s"], found["sd_s"]) == pytest.approx((25, 3), abs=0.3)


@pytest.mark.parametrize(("mean_s", "sd_s", "held"), [(12, 4, 0.6), (30, 5, 0.5), (20, 8, 0.3), (25, 4, 0)])
def test_waits_for_green_are_taken_out_at_a_near_side_stop(mean_s, sd_s, held):
    random = np.random.default_rng(2)
    dwell_s = random.gamma((mean_s / sd_s) ** 2, sd_s**2 / mean_s, 1000)
    found = summary(dwell_s + (random.random(1000) < held) * random.uniform(0, 50, 1000), chance=0.55)
    assert (found["mean_s"], found["sd_s"]) == pytest.approx((mean_s, sd_s), abs=1.5)
    assert found["held_share"] == pytest.approx(held, abs=0.12)


@pytest.mark.parametrize(("held", "mean_s"), [(1, 18), (0, 38)])
def test_a_platoon_that_always_meets_the_red_is_told_from_one_that_dwells_long(held, mean_s):
    random = np.random.default_rng(4)
    green_s, standing_s = 90 * random.choice(200, 150), random.normal(38, 6, 150)
    arrived_s = 1000 + green_s - (standing_s if held else random.normal(38, 6, 150))
    found = summary(standing_s, chance=0.55, arrived_s=arrived_s)
    assert found["mean_s"] == pytest.approx(mean_s, abs=1.5)
    assert found["held_share"] == pytest.approx(held, abs=0.1)


@pytest.mark.parametrize("standing_s", [0, 1, 20, 900])
def test_one_visit_has_no_deviation(standing_s):
    found = summary([standing_s], chance=0.55)
    assert found["sd_s"] is None
    assert 0 <= found["mean_s"] <= standing_s + 1e-9


def test_the_order_of_visits_does_not_matter():
    drawn = visits(np.random.default_rng(3).gamma(3, 8, 5000), 4.0, 0.3)
    assert_frame_equal(summarize_dwell(drawn), summarize_dwell(drawn.reverse()), check_exact=True)


def test_no_visits_give_no_rows():
    assert summarize_dwell(visits([])).is_empty()
