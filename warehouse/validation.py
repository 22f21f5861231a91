"""Runs checks as a Great Expectations suite."""

import os
from collections.abc import Iterable
from datetime import date
from functools import cache
from typing import Any

import polars as pl

from .checks import Check
from .frames import schema_of
from .tables.operations import QUALITY_RESULTS


@cache
def _batch_definition() -> Any:
    os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
    import great_expectations as gx  # It takes seconds to import, and only a run with a new day needs it.
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("buswave").add_dataframe_asset("day")
    return asset.add_batch_definition_whole_dataframe("day")


def validate(day: date, checks: Iterable[Check]) -> pl.DataFrame:
    """The checks' outcomes, as rows of `quality_results`. Not for several threads at once."""
    definition = _batch_definition()
    import great_expectations as gx

    named = {f"{check.table_name}: {check.expectation}": check for check in checks}
    summary = pl.DataFrame({name: [float(check.observed)] for name, check in named.items()}).to_pandas()
    expectations = [
        gx.expectations.ExpectColumnMinToBeBetween(column=name, min_value=check.minimum, max_value=check.maximum)
        for name, check in named.items()
    ]
    suite = gx.ExpectationSuite(name="day", expectations=expectations)
    outcome = definition.get_batch(batch_parameters={"dataframe": summary}).validate(suite)

    rows = []
    for result in outcome.results:
        check = named[result.expectation_config.kwargs["column"]]
        if not result.result:  # An internal error looks like a failed expectation, but observes nothing.
            raise RuntimeError(f"Great Expectations could not check that {check.expectation}: {result.exception_info}")
        failure = None if result.success else check.failure
        rows.append((day, check.table_name, check.expectation, result.success, check.blocking, check.observed, failure))
    return pl.DataFrame(rows, schema=schema_of(QUALITY_RESULTS), orient="row").sort("table_name", "expectation")
