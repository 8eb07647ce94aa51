"""Each machine's way through setups, campaigns and cleanups, as one unit of flow through time."""

from dataclasses import dataclass

import polars as pl

from ....schemas.case import Case
from ....schemas.declare import INSTANT
from ...solve.problem import Floats
from ...timescales import Timeline, in_force
from ..algebra import constant, next_period, no_rows, no_terms, plus, sum_of, term, var
from ..batches import MODE
from ..builder import Builder
from ..declare import NO_LIMIT, Built, Constraint, Limit, minimum
from .transitions import NO_TRANSITIONS, Transitions, list_transitions

PHASE = ["machine", "mode", "phase", "period"]
_STATE = ["machine", "state", "period"]
_LIMITED = [*MODE, "latest_end", "soonest"]


def with_mode_rows(model: Built, rows: pl.DataFrame, _: Floats) -> pl.DataFrame:
    modes = list_mode_periods(model.timeline).select(*MODE, "row", "start", "open_hours")
    return rows.drop("start", strict=False).join(modes, MODE, maintain_order="left")


ONE_MODE = Constraint(
    "one_mode", ["machine", "period"], "Σ run[k] ≤ 1, on a machine that needs nothing between its campaigns", NO_LIMIT
)
CAMPAIGN_FLOW = Constraint(
    "campaign_flow", MODE, "run[k−1] + Σ set_up[k] = run[k] + clean_up[k], in each mode", NO_LIMIT, role="path"
)
MACHINE_FLOW = Constraint(
    "machine_flow",
    _STATE,
    "idle[k−1] + cleanups that end at k = idle[k] + setups that begin at k, in each state",
    NO_LIMIT,
    role="path",
)
NEW_CAMPAIGN = Constraint(
    "new_campaign", MODE, "run[k−1] + Σ set_up[k] ≤ 1, where a setup takes no time", NO_LIMIT, role="path"
)
CAMPAIGN_MINIMUM = Constraint(
    "campaign_minimum",
    MODE,
    "Σ set_up of campaigns too young to have ended ≤ run[k]",
    [Limit("modes.min_campaign_time", "lot_size", "machine", rows=with_mode_rows)],
    role="path",
)
CAMPAIGN_MAXIMUM = Constraint(
    "campaign_maximum",
    _LIMITED,
    "Σ set_up[k] ≤ Σ clean_up up to the latest end that max_campaign_time allows",
    [Limit("modes.max_campaign_time", "lot_size", "machine", rows=with_mode_rows)],
    role="path",
)
CAMPAIGN_QUANTITY = Constraint(
    "campaign_quantity",
    MODE,
    "owed[k] ≥ owed[k−1] + min_campaign_quantity × Σ set_up[k] − Σ batch[k]",
    [minimum("modes.min_campaign_quantity", "lot_size", "machine", summed=True)],
)
CAMPAIGN_SETTLED = Constraint(
    "campaign_settled", MODE, "owed[k] ≤ min_campaign_quantity × (run[k] − clean_up[k+1])", NO_LIMIT
)
OPENING_QUANTITY = Constraint(
    "opening_quantity",
    MODE,
    "clean_up[0] = 0, if the campaign under way at the start is short of its quantity",
    NO_LIMIT,
)


@dataclass(frozen=True)
class Campaigns:
    """A machine with one mode and nothing to set up has no `run` variables."""

    runs: pl.DataFrame
    starts: pl.DataFrame
    stops: pl.DataFrame
    openings: pl.DataFrame

    def phases(self) -> pl.DataFrame:
        """Terms by `PHASE` that are 1 when the machine is in that phase."""
        if self.runs.is_empty() and self.openings.is_empty():
            return no_terms(PHASE)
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


def machines_with_campaigns(case: Case, modes: pl.DataFrame) -> pl.DataFrame:
    """Each `machine` that has a `run`: it has several modes, a firm schedule, or something between its campaigns."""
    several = modes[["machine", "mode"]].unique().filter(pl.col("machine").is_duplicated())
    choosing = (several, _sequenced(case), case["firm_schedule"])
    return pl.concat(rows[["machine"]] for rows in choosing).unique().sort("machine")


def _sequenced(case: Case) -> pl.DataFrame:
    """The machines that need something between their campaigns, or limit them."""
    demanding = case["modes"].filter(
        pl.any_horizontal(pl.col("setup_time", "cleanup_time", "min_campaign_time") != "0m")
        | pl.any_horizontal(pl.col("setup_cost", "min_campaign_quantity") > 0)
        | pl.col("max_campaign_time").is_not_null()
    )
    held_up = case["machine_state"].filter((pl.col("phase") == "setup") | pl.col("ends_at").is_not_null())
    named = pl.concat(t.select("machine") for t in (demanding, case["changeovers"], held_up))
    return case["machines"].join(named, on="machine", how="semi")


def add_campaigns(builder: Builder, timeline: Timeline, mode_periods: pl.DataFrame) -> Campaigns:
    if timeline.case["machines"].is_empty():
        return _without_sequences(no_rows(mode_periods, run=pl.Int64))
    sequenced = _sequenced(timeline.case)
    runs = mode_periods.join(machines_with_campaigns(timeline.case, mode_periods), on="machine", how="semi")
    runs = builder.variables("run", runs, MODE, upper=1.0, integer=True, role="decision", public=True)
    unordered = runs.join(sequenced, on="machine", how="anti")
    choices = unordered.filter(pl.len().over("machine", "period") > 1).select("machine", "period", "start").unique()
    builder.constrain(ONE_MODE, choices, var(unordered, "run") <= 1)
    if sequenced.is_empty():
        return _without_sequences(runs)

    transitions = list_transitions(timeline, sequenced, mode_periods)
    builder.warnings += transitions.warnings
    boundaries = timeline.over_periods(sequenced).select("machine", "period", "start", "last")
    starts, stops = _add_flow(builder, transitions, boundaries, runs.join(sequenced, on="machine", how="semi"))
    builder.pay("setup", "machine", term(starts, "set_up", "setup_cost"))
    builder.pay("changeover", "machine", term(starts, "set_up", "changeover_cost"))
    return Campaigns(runs, starts, stops, transitions.openings)


def _without_sequences(runs: pl.DataFrame) -> Campaigns:
    starts = no_rows(NO_TRANSITIONS.starts, start=INSTANT, set_up=pl.Int64)
    stops = no_rows(NO_TRANSITIONS.stops, start=INSTANT, clean_up=pl.Int64)
    return Campaigns(runs, starts, stops, NO_TRANSITIONS.openings)


def _add_flow(
    builder: Builder, transitions: Transitions, periods: pl.DataFrame, runs: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Only `run` is binary: it leaves the flow one way to go."""
    openings = transitions.openings
    timed = periods.select("machine", "period", "start")
    starts = transitions.starts.join(timed, on=["machine", "period"], how="left")
    stops = transitions.stops.join(next_period(timed), on=["machine", "period"], how="left")
    starts = builder.variables(
        "set_up", starts, [*MODE, "state"], lower=pl.col("state").is_null(), upper=1.0, role="path", public=True
    )
    stops = builder.variables("clean_up", stops, MODE, upper=1.0, role="path")
    states = pl.concat(frame.select("machine", "state") for frame in (starts, stops, openings)).unique().drop_nulls()
    waits = builder.variables("idle", states.join(timed, on="machine"), _STATE, upper=1.0, role="path")

    run = term(runs, "run")
    begin = term(starts, "set_up")
    end = term(stops, "clean_up")
    idle = var(waits, "idle")
    running = constant(openings.filter(phase="run").with_columns(period=pl.lit(0, pl.Int64)), 1.0)
    ran = plus(MODE, next_period(run), running)
    # A setup that fills the horizon leads to no campaign inside it.
    inside = begin.drop_nulls("start")
    rows = plus(MODE, run, ran, inside).select(MODE).unique()
    builder.constrain(CAMPAIGN_FLOW, rows, sum_of(ran) + inside == sum_of(run) + end)
    free = constant(openings.filter(pl.col("phase").is_in(["idle", "cleanup"])).with_columns(period="free_from"), 1.0)
    freed = sum_of(end.with_columns(period="ends")) + free
    builder.constrain(MACHINE_FLOW, waits, idle.previous() + freed == idle + begin.with_columns(period="begins"))

    at_once = inside.filter(pl.col("begins") == pl.col("period")).select(MODE).unique()
    builder.constrain(NEW_CAMPAIGN, at_once.join(ran, on=MODE, how="semi"), sum_of(ran) + inside <= 1)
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
    young = plus(
        MODE,
        _during(begin, "period", pl.max_horizontal("earliest_end", pl.col("period") + 1)),
        _during(opened, "period", "earliest_end"),
    )
    builder.constrain(CAMPAIGN_MINIMUM, young.select(MODE).unique(), sum_of(young) <= run)

    columns = ["machine", "mode", "period", "latest_end", "soonest", "variable", "coefficient"]
    limited = pl.concat(
        [
            begin.with_columns(soonest=pl.col("period") + 1).select(columns),
            opened.with_columns(soonest="period").select(columns),
        ]
    ).join(periods.filter("last").select("machine", final="period"), on="machine")
    limited = limited.filter(pl.col("latest_end") <= pl.col("final"))
    rows = limited.select(_LIMITED).unique()
    ends = rows.with_columns(at=pl.int_ranges("soonest", pl.col("latest_end") + 1)).explode("at")
    ends = ends.join(
        end.select("machine", "mode", "variable", "coefficient", at="period"), on=["machine", "mode", "at"]
    )
    builder.constrain(CAMPAIGN_MAXIMUM, rows, sum_of(limited) <= ends)


def add_campaign_quantities(builder: Builder, timeline: Timeline, campaigns: Campaigns, started: pl.DataFrame) -> None:
    """`owed` is what a campaign has yet to make of its minimum."""
    begin = term(campaigns.starts, "set_up", "owed")
    opened = constant(campaigns.openings.with_columns(period=pl.lit(0, pl.Int64)), "owed")
    due = plus(MODE, begin, opened)
    if due.is_empty():
        return
    largest = due.group_by("machine", "mode").agg(most=pl.col("coefficient").max())
    runs = builder.variables("owed", campaigns.runs.join(largest, on=["machine", "mode"]), MODE)
    owed = var(runs, "owed")
    made = sum_of(started) * timeline.case.units.of("product/machine")
    builder.constrain(CAMPAIGN_QUANTITY, runs, owed >= owed.previous() + due - made)
    ending = campaigns.stops.join(largest, on=["machine", "mode"]).with_columns(pl.col("period") - 1)
    goes_on = var(runs, "run") - var(ending, "clean_up")
    binding = runs.filter(~(pl.col("last") & timeline.case.settings.open_ended_campaigns))
    builder.constrain(CAMPAIGN_SETTLED, binding, owed <= goes_on * "most")
    too_early = campaigns.stops.filter(period=0).join(opened, on=MODE, how="semi")
    builder.constrain(OPENING_QUANTITY, too_early, var(too_early, "clean_up") <= 0)


def _during(terms: pl.DataFrame, first: pl.Expr | str | int, end: pl.Expr | str) -> pl.DataFrame:
    return terms.with_columns(period=pl.int_ranges(first, end)).explode("period").drop_nulls("period")
