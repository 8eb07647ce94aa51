"""The keys of `plan.toml`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from typing import Any

from .declare import Column, Kind

MAXIMISED = ("profit", "revenue", "fill_rate")
OBJECTIVES = ("profit", "revenue", "cost", "fill_rate", "average_stock", "target_distance")


def _key(kind: Kind, description: str, **rules: Any) -> dict[str, Column]:
    return {"column": Column("", kind, description, **rules)}


def _setting(default: Any, kind: Kind, description: str, **rules: Any) -> Any:
    return field(default=default, metadata=_key(kind, description, default=default, **rules))


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Times are UTC. Each field's metadata holds its declaration."""

    name: str = field(metadata=_key("id", "The plan's name, which its runs share. Empty: the folder's or workbook's."))
    start: datetime = field(
        metadata=_key("timestamp", "The horizon's start: a time, or a day such as `today`.", required=True)
    )
    end: datetime = field(
        metadata=_key(
            "timestamp",
            "The horizon's end: a time, or a length such as `30d`. "
            "The short form may leave it out: four weeks after the last demand.",
            required=True,
        )
    )
    timezone: str = _setting("UTC", "zone", "The zone of every time that has no offset.")
    default_scale: str | None = _setting(None, "id", "The scale of rows that name none.")
    bucket: str | None = _setting(None, "step", "The short form's one period length, such as `1w`. Empty: `1d`.")
    working_days: str | None = _setting(
        None,
        "weekdays",
        "The days on which orders are released and work is done: `mon-fri`. Empty: every day.",
        since=3,
    )
    objective: str = _setting("profit", "keyword", "What the plan optimises.", choices=(*OBJECTIVES, "service"))
    then_by: tuple[str, ...] = _setting((), "keyword", "Further objectives, in rank order.", choices=OBJECTIVES)
    just_in_time: bool = _setting(
        False, "flag", "A last rank: order and start as late as the other ranks allow.", since=2
    )
    rank_tolerance: float = _setting(
        0.0, "number", "The share of an objective that lower ranks may give up.", minimum=0, maximum=1
    )
    min_profit: float | None = _setting(None, "number", "A floor on profit.")
    min_revenue: float | None = _setting(None, "number", "A floor on revenue.")
    max_cost: float | None = _setting(None, "number", "A ceiling on cost.")
    min_fill_rate: float | None = _setting(None, "number", "A floor on the fill rate.", minimum=0, maximum=1)
    max_average_stock: float | None = _setting(None, "number", "A ceiling on average stock.", minimum=0)
    max_target_distance: float | None = _setting(
        None, "number", "A ceiling on the distance from target stock.", minimum=0
    )
    vehicle_scales: str = _setting(
        "per_site",
        "keyword",
        "Where vehicles get their scales: the `fleet` rows, the stocks that a type visits, or all stocks.",
        choices=("per_site", "per_vehicle", "all_stocks"),
    )
    common_scale: bool = _setting(False, "flag", "Puts everything on one scale with every boundary in use.")
    open_ended_campaigns: bool = _setting(False, "flag", "A campaign may run on past the horizon's end.")
    use_on_arrival: bool = _setting(False, "flag", "The value of `stocks.use_on_arrival` where that is empty.", since=2)
    move_overdue: bool = _setting(
        False, "flag", "Firm batches and shipments from before the start move to it.", since=2
    )
    consume_backward: str | None = _setting(
        None, "duration", "An order also consumes forecasts that end at most so long before it is due.", since=3
    )
    consume_forward: str | None = _setting(
        None, "duration", "An order also consumes forecasts that start at most so long after it is due.", since=3
    )
    reschedule_window: str | None = _setting(
        None,
        "duration",
        "By how much an open order may be pulled in. Empty: not at all, but without limit in the short form.",
        since=3,
    )
    reschedule_tolerance: str | None = _setting(
        None, "duration", "The least delay that is worth the advice `push_out`. Empty: a period.", since=3
    )
    order_period: str | None = _setting(
        None, "step", "An item's new orders are due on one day in each such period, such as `1w` or `1mo`.", since=3
    )
    holding_rate: float | None = _setting(
        None, "number", "Short form: the share of an item's value that holding it costs a year.", minimum=0, since=3
    )
    service_level: float = _setting(
        0.95, "number", "The value of `items.service_level` where that is empty.", minimum=0, maximum=1, since=3
    )
    frozen_zone: str = _setting("0m", "duration", "For so long, only firm shipments, trips and batches start.")
    steady_zone: str = _setting(
        "14d", "duration", "Orders that are released within so long change only to serve better.", since=3
    )
    keep_orders: bool = _setting(
        False, "flag", "The previous orders stay if they make a plan. Rolling forward sets it with no news.", since=3
    )
    max_drop: float | None = _setting(
        None,
        "number",
        "A night is `refused` if an export has shrunk by more than this share. Empty: it gets a warning.",
        minimum=0,
        maximum=1,
        since=3,
    )
    freeze_deliveries: bool = _setting(
        True, "flag", "The frozen zone also holds shipments to markets. Rolling from the files clears it.", since=3
    )
    change_cost: float = _setting(
        0.0, "number", "Per unit by which a shipment or batch differs from the previous plan's.", minimum=0
    )
    previous_end: datetime | None = _setting(
        None, "timestamp", "The end of the previous plan. Without it no change is charged."
    )
    time_limit: float = _setting(
        300.0,
        "number",
        "Seconds for building and solving. `inf`, the short form's default: work that follows the case's size.",
        minimum=0,
        unlimited=True,
    )
    seed: int = _setting(
        0, "integer", "Starts the search's random choices. Another one gives another plan.", minimum=0, since=3
    )
    gap: float = _setting(1e-3, "number", "The gap at which a plan counts as optimal.", minimum=0, maximum=1)
    max_gap: float | None = _setting(
        None, "number", "A plan with a larger gap, or no bound, is `refused`: never the latest.", minimum=0, maximum=1
    )
    method: str = _setting("adaptive", "keyword", "The solver's method.", choices=("adaptive", "thesis"))
    decimal_mark: str = _setting(
        "auto", "keyword", "Decides `1,234` and `1.234` where their file does not.", choices=("auto", "point", "comma")
    )
    date_order: str = _setting(
        "auto", "keyword", "Decides `03/04/2027` where its file does not.", choices=("auto", "day_first", "month_first")
    )
    encoding: str | None = _setting(None, "text", "The code page of text files that are not Unicode, such as `cp1250`.")

    @property
    def floors(self) -> dict[str, float]:
        """The worst value allowed for each objective that has one."""
        named = {name: getattr(self, floor_key(name)) for name in OBJECTIVES}
        return {name: value for name, value in named.items() if value is not None}

    def with_floors(self, floors: Mapping[str, float | None]) -> "Settings":
        """The objectives that are not named keep theirs."""
        keys: dict[str, Any] = {floor_key(name): floor for name, floor in floors.items()}
        return replace(self, **keys)


def floor_key(objective: str) -> str:
    return f"min_{objective}" if objective in MAXIMISED else f"max_{objective}"


SETTINGS: dict[str, Column] = {key.name: replace(key.metadata["column"], name=key.name) for key in fields(Settings)}
