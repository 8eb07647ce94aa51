"""Each machine's way through setups, campaigns and cleanups, as one unit of flow through time."""

from dataclasses import dataclass

import polars as pl

from ...timescales import Timeline, in_force
from ..algebra import constant, next_period, plus, term, times
from ..builder import Builder
from .transitions import Transitions, list_transitions

MODE = ["machine", "mode", "period"]
PHASE = ["machine", "mode", "phase", "period"]
_STATE = ["machine", "state", "period"]


@dataclass(frozen=True)
class Campaigns:
    """A machine with one mode and nothing to set up has no `run` variables."""

    runs: pl.DataFrame
    starts: pl.DataFrame
    stops: pl.DataFrame
    openings: pl.DataFrame

    def phases(self) -> pl.DataFrame:
        """Terms by `PHASE` that are 1 when the machine is in that phase."""
        cleaning = constant(self.openings.filter(phase="cleanup"), 1.0)
        return plus(
            PHASE,
            term(self.runs, "run").with_columns(phase=pl.lit("run")),
            _during(term(self.starts, "set_up"), "begins", "period").with_columns(phase=pl.lit("setup")),
            _during(term(self.stops, "clean_up"), "period", "ends").with_columns(phase=pl.lit("cleanup")),
            _during(cleaning, 0, "free_from"),
        )


def list_mode_periods(timeline: Timeline) -> pl.DataFrame:
    """Each mode in each period in which it may run."""
    modes = timeline.case["modes"]
    periods = timeline.with_open_hours(timeline.over_periods(timeline.case["machines"]), "machine")
    return in_force(periods.join(modes.select("machine", "mode").unique(), on="machine"), modes, ["machine", "mode"])


def add_campaigns(builder: Builder, timeline: Timeline, mode_periods: pl.DataFrame) -> Campaigns:
    """Σ run ≤ 1 is all that a machine needs when nothing lies between its campaigns."""
    case = timeline.case
    demanding = case["modes"].filter(
        pl.any_horizontal(pl.col("setup_time", "cleanup_time", "min_campaign_time") != "0m")
        | pl.any_horizontal(pl.col("setup_cost", "min_campaign_quantity") > 0)
        | pl.col("max_campaign_time").is_not_null()
    )
    held_up = case["machine_state"].filter((pl.col("phase") == "setup") | pl.col("ends_at").is_not_null())
    named = pl.concat(t.select("machine") for t in (demanding, case["changeovers"], held_up))
    sequenced = case["machines"].join(named, on="machine", how="semi")
    chooses = pl.col("machine").is_in([*sequenced["machine"], *case["firm_schedule"]["machine"]])
    runs = mode_periods.filter(chooses | (pl.col("mode").n_unique().over("machine") > 1))
    runs = builder.variables("run", runs, MODE, upper=1.0, integer=True)
    unordered = runs.join(sequenced, on="machine", how="anti")
    choices = unordered.filter(pl.len().over("machine", "period") > 1).select("machine", "period", "start").unique()
    builder.constrain("one_mode", choices, ["machine", "period"], [term(unordered, "run")], upper=1)

    transitions = list_transitions(timeline, sequenced, mode_periods)
    builder.warnings += transitions.warnings
    boundaries = timeline.over_periods(sequenced).select("machine", "period", "start", "last")
    starts, stops = _add_flow(builder, transitions, boundaries, runs.join(sequenced, on="machine", how="semi"))
    builder.pay("setup", "machine", term(starts, "set_up", "setup_cost"))
    builder.pay("changeover", "machine", term(starts, "set_up", "changeover_cost"))
    return Campaigns(runs, starts, stops, transitions.openings)


def _add_flow(
    builder: Builder, transitions: Transitions, periods: pl.DataFrame, runs: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """run[k−1] + set_up[k] = run[k] + clean_up[k], and idle[k−1] + cleanups ending = idle[k] + setups beginning.

    Only `run` is binary: it leaves the flow one way to go.
    """
    openings, timed = transitions.openings, periods.select("machine", "period", "start")
    starts = transitions.starts.join(timed, on=["machine", "period"], how="left")
    stops = transitions.stops.join(next_period(timed), on=["machine", "period"], how="left")
    starts = builder.variables("set_up", starts, [*MODE, "state"], lower=pl.col("state").is_null(), upper=1.0)
    stops = builder.variables("clean_up", stops, MODE, upper=1.0)
    states = pl.concat(frame.select("machine", "state") for frame in (starts, stops, openings)).unique().drop_nulls()
    waits = builder.variables("idle", states.join(timed, on="machine"), _STATE, upper=1.0)

    run, begin, end, wait = term(runs, "run"), term(starts, "set_up"), term(stops, "clean_up"), term(waits, "idle")
    running = constant(openings.filter(phase="run").with_columns(period=pl.lit(0, pl.Int64)), 1.0)
    ran = plus(MODE, next_period(run), running)
    # A setup that fills the horizon leads to no campaign inside it.
    inside = begin.drop_nulls("start")
    rows = plus(MODE, run, ran, inside).select(MODE).unique()
    builder.constrain("campaign_flow", rows, MODE, [ran, inside, times(run, -1), times(end, -1)], equals=0)
    free = constant(openings.filter(pl.col("phase").is_in(["idle", "cleanup"])).with_columns(period="free_from"), 1.0)
    flow = [
        next_period(wait),
        end.with_columns(period="ends"),
        free,
        times(wait, -1),
        times(begin.with_columns(period="begins"), -1),
    ]
    builder.constrain("machine_flow", waits, _STATE, flow, equals=0)

    at_once = inside.filter(pl.col("begins") == pl.col("period")).select(MODE).unique()
    builder.constrain("new_campaign", at_once.join(ran, on=MODE, how="semi"), MODE, [inside, ran], upper=1)
    opened = running.rename({"period": "begins"}).with_columns(period="begins")
    _add_lengths(builder, periods, run, end, inside, opened)
    return starts, stops


def _add_lengths(
    builder: Builder,
    periods: pl.DataFrame,
    run: pl.DataFrame,
    end: pl.DataFrame,
    begin: pl.DataFrame,
    opened: pl.DataFrame,
) -> None:
    """Σ campaigns that must still be running ≤ run, and a campaign's start ≤ Σ its possible ends."""
    young = plus(
        MODE,
        _during(begin, "period", pl.max_horizontal("earliest_end", pl.col("period") + 1)),
        _during(opened, "period", "earliest_end"),
    )
    builder.constrain("campaign_minimum", young.select(MODE).unique(), MODE, [young, times(run, -1)], upper=0)

    key = [*MODE, "latest_end", "soonest"]
    columns = ["machine", "mode", "period", "latest_end", "soonest", "variable", "coefficient"]
    limited = pl.concat(
        [
            begin.with_columns(soonest=pl.col("period") + 1).select(columns),
            opened.with_columns(soonest="period").select(columns),
        ]
    ).join(periods.filter("last").select("machine", final="period"), on="machine")
    limited = limited.filter(pl.col("latest_end") <= pl.col("final"))
    rows = limited.select(key).unique()
    ends = rows.with_columns(at=pl.int_ranges("soonest", pl.col("latest_end") + 1)).explode("at")
    ends = ends.join(
        end.select("machine", "mode", "variable", "coefficient", at="period"), on=["machine", "mode", "at"]
    )
    builder.constrain("campaign_maximum", rows, key, [limited, times(ends, -1)], upper=0)


def add_campaign_quantities(builder: Builder, timeline: Timeline, campaigns: Campaigns, batches: pl.DataFrame) -> None:
    """owed[k] ≥ owed[k−1] + min_campaign_quantity × set_up[k] − Σ batch[k], and nothing is owed when it ends."""
    begin = term(campaigns.starts, "set_up", "owed")
    opened = constant(campaigns.openings.with_columns(period=pl.lit(0, pl.Int64)), "owed")
    due = plus(MODE, begin, opened)
    largest = due.group_by("machine", "mode").agg(most=pl.col("coefficient").max())
    runs = builder.variables("owed", campaigns.runs.join(largest, on=["machine", "mode"]), MODE)
    owed = term(runs, "owed")
    made = term(batches, "batch", timeline.case.units.of("product/machine"))
    left = [owed, made, times(next_period(owed), -1), times(due, -1)]
    builder.constrain("campaign_quantity", runs, MODE, left, lower=0)
    ending = campaigns.stops.join(largest, on=["machine", "mode"]).with_columns(pl.col("period") - 1)
    settled = [owed, term(runs, "run", -pl.col("most")), term(ending, "clean_up", "most")]
    binding = runs.filter(~(pl.col("last") & timeline.case.settings.open_ended_campaigns))
    builder.constrain("campaign_settled", binding, MODE, settled, upper=0)
    too_early = campaigns.stops.filter(period=0).join(opened, on=MODE, how="semi")
    builder.constrain("opening_quantity", too_early, MODE, [term(too_early, "clean_up")], upper=0)


def _during(terms: pl.DataFrame, first: pl.Expr | str | int, end: pl.Expr | str) -> pl.DataFrame:
    return terms.with_columns(period=pl.int_ranges(first, end)).explode("period").drop_nulls("period")
