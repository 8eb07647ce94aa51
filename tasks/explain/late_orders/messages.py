"""Says what holds an order up, what to do, and what that would gain."""

from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import polars as pl

from ...naming import Names, amount, counted, length_of
from ...timescales.demand import IS_ORDER
from ...timescales.lead_times import takes_time
from ..wording import Reason, listed
from .inquiry import Gain
from .obstacles import Obstacle
from .trials import NEVER
from .upstream import Part, Place, Upstream, at_places

# What is wrong, what to do, and what the trial assumed.
_WORDS = {
    "receipt": ("{open_order} comes only on {arrival}", "Expedite it", "{entity} here at once"),
    "other_demand": ("{order} takes {taken}", "Move or cut it", "that order out of the way"),
    "lead_time": ("{item} takes {lead_time}", "Get it faster", "no lead time for {item}"),
    "resource_capacity": ("{resource} has too few hours{when}", "Add hours there", "enough hours on {resource}"),
    "shelf_life": ("{item} expires before it can be used", "Extend its shelf life", "no expiry of {item}"),
    "material": ("{item} runs out, and has no source in time", "Find a source", "enough of {item} here at once"),
    "commitment": ("the frozen zone allows no new order in time", "Shorten frozen_zone", "no frozen zone"),
    "supplier_limit": (
        "{suppliers} cannot deliver enough of {item} in time",
        "Ask for more, or find another source",
        "no limit or downtime for {item} at {suppliers}",
    ),
    "machine_capacity": (
        "too little of {item} can be made in time{machines}",
        "Add capacity",
        "no limit or downtime for making {item}",
    ),
    "lane_capacity": (
        "too little of {item} can be carried in time{lanes}",
        "Add transport",
        "no limit or downtime for carrying {item}",
    ),
    "storage": ("there is too little room for {item}", "Find more room", "enough room for {item}"),
    "lot_size": (
        "the order rules of {item} allow no order in time",
        "Relax them",
        "no least order, multiple or order period for {item}",
    ),
}
_ANOTHER_LINE = "it would wait as long for another of its lines"


class Messages:
    def __init__(self, upstream: Upstream, pulled_in: pl.Series) -> None:
        self._pulled_in = set(pulled_in)
        self._upstream = upstream
        self._case = upstream.case
        self._names = Names(upstream.case.tables)
        self._zone = ZoneInfo(upstream.case.settings.timezone)
        self._terms = cache(self._terms_of)

    def day(self, time: datetime) -> str:
        return f"{time.astimezone(self._zone):%Y-%m-%d %H:%M}".removesuffix(" 00:00")

    def entity(self, obstacle: Obstacle) -> str | None:
        return self._terms(obstacle)[0]

    def reason(
        self, gain: Gain, due_at: datetime, delivered_at: datetime | None, contested: Part, *, is_whole: bool = False
    ) -> Reason:
        complete_at = None if gain.complete_at == NEVER else datetime.fromtimestamp(gain.complete_at / 1e6, UTC)
        first = gain.obstacles[0]
        when = self.overrun(gain, first, complete_at)
        names = self._names
        taken = f"the hours of {names.resource(contested)}" if isinstance(contested, str) else names.item(contested[1])
        wrong, advice, _ = (
            text.format(**self._terms(first)[1], when=when, taken=f"{taken} that this order needs")
            for text in _WORDS[first.cause]
        )
        assumed = listed([_WORDS[each.cause][2].format(**self._terms(each)[1]) for each in gain.obstacles], most=6)
        advice += ", though that alone is not enough" * (len(gain.obstacles) > 1)
        outcome = self._outcome(complete_at, due_at, delivered_at)
        outcome = outcome or (_ANOTHER_LINE if is_whole else "more of this order would ship sooner")
        return Reason(
            first.cause, self.entity(first), f"{self._opening(wrong, first)}. {advice}: with {assumed}, {outcome}."
        )

    def suspicion(self, obstacle: Obstacle) -> Reason:
        wrong, advice, _ = (text.format(**self._terms(obstacle)[1], when="") for text in _WORDS[obstacle.cause])
        return Reason(
            obstacle.cause,
            self.entity(obstacle),
            f"{self._opening(wrong, obstacle)}. {advice}. No trial has confirmed that.",
        )

    def overrun(self, gain: Gain, obstacle: Obstacle, before: datetime | None) -> str:
        """The days on which the trial worked more hours than the resource has."""
        if obstacle.cause != "resource_capacity" or gain.trial is None:
            return ""
        periods = gain.trial.overrun.filter(resource=obstacle.part)
        periods = periods if before is None else periods.filter(pl.col("start") <= before)
        if periods.is_empty():
            return ""
        first = periods["start"][0]
        last = max(periods["start"][-1], periods["end"][-1] - timedelta(days=1))
        return f" on {self.day(first)}" if first == last else f" from {self.day(first)} to {self.day(last)}"

    def _opening(self, text: str, obstacle: Obstacle) -> str:
        """An id keeps its letters."""
        terms = self._terms(obstacle)[1]
        is_name = "item" in terms and text.startswith(terms["item"])
        return text if is_name else text[0].upper() + text[1:]

    def _outcome(self, complete_at: datetime | None, due_at: datetime, delivered_at: datetime | None) -> str | None:
        if complete_at is None or (delivered_at is not None and complete_at >= delivered_at):
            return None
        if complete_at <= due_at:
            return "this order would be on time"
        complete = f"this order would be complete on {self.day(complete_at)}"
        days = round((delivered_at - complete_at) / timedelta(days=1)) if delivered_at else 0
        return f"{complete}, {counted(days, 'day')} sooner" if days else complete

    def _terms_of(self, obstacle: Obstacle) -> tuple[str | None, dict[str, str]]:
        """The cause's entity, and what its words leave open."""
        names = self._names
        if obstacle.cause == "other_demand":
            rows = self._case["demand"].filter(IS_ORDER, pl.col("row").is_in(obstacle.rows))
            reference, row, customer = rows.select("reference", "row", "customer").row(0)
            order = f"order {reference}" if reference else f"the order in row {row} of demand"
            return reference, {"order": order + (f" of {customer}" if customer else "")}
        if isinstance(obstacle.part, str):
            return obstacle.part, {"resource": names.resource(obstacle.part)}
        if obstacle.part is None:
            return None, {}
        node, product = obstacle.place
        item = names.stock(node, product)
        if obstacle.cause == "receipt":
            return self._receipt(obstacle, item)
        here = at_places([obstacle.place])
        cargo = self._upstream.cargo.filter(here).sort("lane")
        bought = cargo.join(self._case["supplies"], left_on=["origin", "product"], right_on=["supplier", "product"])
        suppliers = sorted({name for origin in bought["origin"] if (name := names.supplier(origin))})
        machines = [] if names.short_form else sorted(set(self._upstream.work.filter(here)["machine"]))
        lanes = [] if names.short_form else cargo["lane"].to_list()
        holders = {"supplier_limit": suppliers, "machine_capacity": machines, "lane_capacity": lanes}
        terms = {
            "item": item,
            "suppliers": f"supplier {listed(suppliers)}" if suppliers else "the supplier",
            "machines": f" on machine {listed(machines)}" if machines else "",
            "lanes": f" on lane {listed(lanes)}" if lanes else "",
            "lead_time": self._lead_time(obstacle.place, cargo, bought),
        }
        return next(iter(holders.get(obstacle.cause, ())), product), terms

    def _receipt(self, obstacle: Obstacle, item: str) -> tuple[str | None, dict[str, str]]:
        receipt = self._case["receipts"].filter(pl.col("row").is_in(obstacle.rows)).row(0, named=True)
        reference = receipt["reference"]
        name = f"open order {reference}" if reference else f"the open order in row {receipt['row']} of receipts"
        sender = f" from {receipt['supplier']}" if receipt["supplier"] else ""
        return reference, {
            "open_order": f"{name}, for {amount(receipt['quantity'])} of {item}{sender},",
            "arrival": self.day(receipt["arrives_until"] or receipt["arrives_at"])
            + ", even when pulled in" * (receipt["row"] in self._pulled_in),
            "entity": reference or "it",
        }

    def _lead_time(self, place: Place, cargo: pl.DataFrame, bought: pl.DataFrame) -> str:
        names = self._names
        work = self._upstream.work.filter(at_places([place]), pl.col("max_batch") > 0)
        times = [f"{length_of(time) if time else 'one period'} to make" for time in work["lead_time"] if time != "0m"]
        lanes = cargo.join(self._case["lanes"].select("lane", "lead_time"), "lane")
        for origin, time in pl.concat(
            rows.filter(takes_time("lead_time"))["origin", "lead_time"] for rows in (bought, lanes)
        ).rows():
            sender = names.supplier(origin)
            times.append(f"{length_of(time)} to {f'come from {sender}' if sender else 'buy'}")
        return ", or ".join(sorted(set(times)))
