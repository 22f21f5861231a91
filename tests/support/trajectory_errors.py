"""Measured passages, dwell and greens beside a simulated site's truth."""

import json

import polars as pl

TRIP = ["service_date", "trip_id"]


def simtown_truth(site):
    """The true signal passages and dwells."""
    passages = pl.read_csv(site / "truth/signal_passages.csv.gz", try_parse_dates=True)
    return passages, pl.read_csv(site / "truth/dwells.csv.gz", try_parse_dates=True)


def simtown_greens(site):
    """The true timings, by signal and approach."""
    plan = json.loads((site / "truth/plan.json").read_text())
    rows = [
        (signal["id"], "am_peak", approach, plan["cycle_s"], *signal[f"{direction}_green_s"])
        for signal in plan["signals"]
        for direction, approach in (("outbound", "eastbound"), ("inbound", "westbound"))
    ]
    return pl.DataFrame(rows, ["signal_id", "period", "approach", "cycle_s", "green_start_s", "green_s"], orient="row")


def passage_errors(measured, truth):
    """A row for each true passage, with `late_s` and `stopped_error_s`; null where it was not found."""
    pairs = truth.join(measured.signal_passages, on=[*TRIP, "signal_id"], how="left", suffix="_measured")
    return pairs.with_columns(
        late_s=(pl.col("passed_at_measured") - pl.col("passed_at")).dt.total_milliseconds() / 1000,
        stopped_error_s=pl.col("stopped_s_measured") - pl.col("stopped_s"),
    )


def share_found_without_ids(measured, truth, within_s):
    """Of the true passages, those with a measured one of the same vehicle and signal so close in time."""
    vehicles = measured.inputs.pings.select(*TRIP, "vehicle_id").unique(TRIP)
    found = measured.signal_passages.join(measured.matched.runs.select("run_id", "vehicle_id"), on="run_id")
    pairs = truth.join(vehicles, on=TRIP).join(found, on=["vehicle_id", "signal_id"], suffix="_measured")
    close = pairs.filter((pl.col("passed_at_measured") - pl.col("passed_at")).abs() <= pl.duration(seconds=within_s))
    return close.n_unique([*TRIP, "signal_id"]) / truth.height


def dwell_errors(stop_dwell, true_dwells):
    """A row for each stop, with `mean_error_s` and `sd_error_s`. `stop_dwell` has one period."""
    truth = true_dwells.group_by("stop_id").agg(mean=pl.col("dwell_s").mean(), sd=pl.col("dwell_s").std())
    return truth.join(stop_dwell, on="stop_id", how="left").with_columns(
        mean_error_s=pl.col("mean_s") - pl.col("mean"), sd_error_s=pl.col("sd_s") - pl.col("sd")
    )


def green_errors(observed_greens, truth):
    """A row for each observed through green that `truth` has, with `late_s` and `longer_s`."""
    key = [name for name in ("signal_id", "period", "approach") if name in truth.columns]
    cycle_s, late_s = pl.col("cycle_s"), pl.col("green_start_s") - pl.col("green_start_s_true")
    return (
        observed_greens.filter(pl.col("approach").is_in(["eastbound", "westbound"]), movement="through")
        .join(truth, on=key, suffix="_true")
        .with_columns(
            late_s=(late_s + cycle_s / 2) % cycle_s - cycle_s / 2, longer_s=pl.col("green_s") - pl.col("green_s_true")
        )
    )


# Two streets in the WMATA data: their end signals, and median times from an independent count in each direction.
WMATA_STREETS = {
    "U Street westbound": ("4027", "2062", 394),
    "U Street eastbound": ("2062", "4027", 427),
    "Georgia Avenue northbound": ("4234", "5010", 457),
    "Georgia Avenue southbound": ("5010", "4234", 444),
}


def travel_times_s(passages, from_signal, to_signal):
    """Of each run that passed one signal and then the other."""
    pairs = passages.filter(signal_id=from_signal).join(passages.filter(signal_id=to_signal), on="run_id")
    seconds = (pairs["passed_at_right"] - pairs["passed_at"]).dt.total_milliseconds() / 1000
    return seconds.filter(seconds > 0)
