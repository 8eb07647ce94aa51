"""`chainplan explain`: why demand went short, what is tight, where deliveries came from, or why there is no plan."""

import argparse
from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING, Any

from ...schemas.problems import UsageError
from ..run.printing import plain, print_json, print_table
from .options import add_json, add_lake, add_run, day

if TYPE_CHECKING:
    import polars as pl

    from ...tasks.naming import Names
    from ...tasks.publish import Lake

_PARTS = ("orders", "shortages", "surpluses", "bottlenecks", "pegging")
_TABLES = {"orders": "order_status"}
_LIMIT = 30


def register(commands: Any) -> None:
    parser = commands.add_parser("explain", help="say why a run's plan is as it is, or why there is none")
    add_run(parser)
    add_lake(parser)
    parser.add_argument("--only", choices=_PARTS, help="show this part alone")
    parser.add_argument("--market", help="only this market's orders, shortages, surpluses and deliveries")
    parser.add_argument("--product", help="only this product's orders, shortages, surpluses and deliveries")
    parser.add_argument("--day", type=day, metavar="YYYY-MM-DD", help="only market periods that touch this local day")
    parser.add_argument("--limit", type=_count, metavar="N", help=f"lines in each part (default {_LIMIT}; all in JSON)")
    add_json(parser)
    parser.set_defaults(handler=_explain)


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _explain(args: argparse.Namespace) -> int:
    from ...schemas.lake import STORED_INPUTS, holds_plan
    from ...tasks.naming import Names
    from ...tasks.publish import Lake

    lake = Lake(args.lake)
    run = _find(lake, args)
    if holds_plan(run):
        chosen = [args.only] if args.only else _PARTS
        periods = _chosen_periods(lake.table("sales", run["run_id"]), args, run["timezone"])
        tables = {name: lake.table(_TABLES.get(name, name), run["run_id"]) for name in chosen}
        parts = {name: _select(name, table, periods, args) for name, table in tables.items()}
    else:
        parts = {"conflicts": lake.table("conflicts", run["run_id"])}
    if args.json:
        heading = {key: run[key] for key in ("run_id", "name", "status", "objective", "bound", "gap", "seconds")}
        print_json(heading | {name: _as_json(part, args.limit) for name, part in parts.items()})
        return 0
    print(plain(f"Run {run['run_id']} of {run['name']}: {run['status']}. Times are in {run['timezone']}."))
    names = Names.of_run(lake.table(STORED_INPUTS, run["run_id"]))
    for name, part in parts.items():
        if name in ("orders", "surpluses") and part.is_empty() and not args.only:
            continue
        print()
        _PRINTERS[name](part, run, names, args.limit or _LIMIT)
    return 0


def _find(lake: "Lake", args: argparse.Namespace) -> dict[str, Any]:
    """Elsewhere `latest` is the last run with a plan. Here a newer, infeasible one is what needs explaining."""
    runs = lake.runs(args.name)
    if args.run != "latest":
        runs = runs.filter(name=args.run)
    newest = runs.filter(runs["scenario"].is_null()).head(1).filter(status="infeasible")
    return newest.row(0, named=True) if len(newest) else lake.find(args.run, args.name)


def _chosen_periods(sales: "pl.DataFrame", args: argparse.Namespace, zone: str) -> "pl.DataFrame":
    import polars as pl

    for column in ("market", "product"):
        if (wanted := getattr(args, column)) is not None:
            known = sales[column].unique().sort()
            if wanted not in known:
                listed = ", ".join(known.head(10)) + ", …" * (len(known) > 10)
                raise UsageError(f"nothing is sold with --{column} {wanted!r}; there is: {listed or 'none'}")
            sales = sales.filter(pl.col(column) == wanted)
    if isinstance(args.day, date):
        moments = (pl.col("start"), pl.col("end") - pl.duration(microseconds=1))
        first, last = (moment.dt.convert_time_zone(zone).dt.date() for moment in moments)
        sales = sales.filter(first <= args.day, last >= args.day)
        if sales.is_empty():
            raise UsageError(f"--day {args.day} lies outside the plan's horizon")
    return sales.select("market", "product", "start", "end")


def _select(name: str, table: "pl.DataFrame", periods: "pl.DataFrame", args: argparse.Namespace) -> Any:
    import polars as pl

    from ...tasks.explain.tracing import trace

    if name == "bottlenecks":
        return table.sort("worth", "utilisation", descending=True, nulls_last=True, maintain_order=True)
    if name == "orders":
        waiting = table.filter(table["cause"].is_not_null()).join(periods, ["market", "product"])
        waiting = waiting.filter(
            pl.col("due_at") < pl.col("end"), (pl.col("start") <= pl.col("delivered_at")).fill_null(True)
        )
        return table.join(waiting, "row", "semi").sort("days_late", "due_at", "row", descending=[True, False, False])
    periods = periods.drop("end")
    if name in ("shortages", "surpluses"):
        return table.join(periods, periods.columns, "semi", maintain_order="left")
    return trace(table, periods, args.limit or (None if args.json else _LIMIT))


def _as_json(part: Any, limit: int | None) -> Any:
    if isinstance(part, dict):
        return {name: _as_json(inner, limit) if name == "origins" else inner for name, inner in part.items()}
    return part.head(limit or len(part)).to_dicts()


def _show(frame: "pl.DataFrame", title: str, run: dict[str, Any], limit: int) -> None:
    import polars as pl

    print_table(frame.head(limit).with_columns(pl.col(pl.Datetime).dt.convert_time_zone(run["timezone"])), title)
    _say_left_out(len(frame) - limit)


def _say_left_out(count: int) -> None:
    if count > 0:
        print(f"… and {count:,} more: raise --limit, or choose with --market, --product and --day.")


def _when(moment: Any, run: dict[str, Any]) -> str:
    from zoneinfo import ZoneInfo

    return f"{moment.astimezone(ZoneInfo(run['timezone'])):%Y-%m-%d %H:%M}"


def _wanted(row: dict[str, Any], preposition: str, names: "Names") -> str:
    return names.item(row["product"]) if names.short_form else f"{row['product']} {preposition} {row['market']}"


def _print_orders(orders: "pl.DataFrame", run: dict[str, Any], names: "Names", limit: int) -> None:
    from ...tasks.naming import amount

    if orders.is_empty():
        print("No customer's order is late.")
    for row in orders.head(limit).iter_rows(named=True):
        days = row["days_late"]
        fate = f"{amount(row['short'])} short" if days is None else f"{amount(days)} day{'s' * (days != 1)} late"
        wanted = f"{amount(row['quantity'])} {_wanted(row, 'at', names)}"
        print(plain(f"{row['reference'] or 'Row ' + str(row['row'])}  {wanted}: {fate} ({row['cause']})"))
        print(plain(f"    {row['message']}"))
    _say_left_out(len(orders) - limit)


def _print_shortages(shortages: "pl.DataFrame", run: dict[str, Any], names: "Names", limit: int) -> None:
    import polars as pl

    from ...tasks.naming import amount

    if shortages.is_empty():
        print("No demand is lost or late.")
        return
    totals = shortages.group_by("cause").agg(pl.col("lost", "late").sum(), periods=pl.len())
    print_table(totals.sort("lost", "late", "cause", descending=[True, True, False]), "Shortages by cause")
    print()
    for row in shortages.head(limit).iter_rows(named=True):
        short = " and ".join(f"{amount(row[kind])} {kind}" for kind in ("lost", "late") if row[kind])
        print(plain(f"{_when(row['start'], run)}  {_wanted(row, 'at', names)}: {short} ({row['cause']})"))
        print(plain(f"    {row['message']}"))
    _say_left_out(len(shortages) - limit)


def _print_surpluses(surpluses: "pl.DataFrame", run: dict[str, Any], names: "Names", limit: int) -> None:
    from ...tasks.naming import amount

    if surpluses.is_empty():
        print("No surplus is listed.")
    for row in surpluses.head(limit).iter_rows(named=True):
        spare = f"{_wanted(row, 'at', names)}: {amount(row['surplus'])} surplus"
        print(plain(f"{_when(row['start'], run)}  {spare}"))
        print(plain(f"    {row['message']}"))
    _say_left_out(len(surpluses) - limit)


def _print_bottlenecks(bottlenecks: "pl.DataFrame", run: dict[str, Any], names: "Names", limit: int) -> None:
    import polars as pl

    if bottlenecks.is_empty():
        print("The plan has no machine, resource, fleet or supplier.")
        return
    shown = bottlenecks.drop("basis").with_columns(utilisation=pl.format("{}%", (100 * pl.col("utilisation")).round(1)))
    _show(shown, "Bottlenecks", run, limit)
    for basis in bottlenecks.head(limit)["basis"].unique(maintain_order=True):
        print(plain(f"worth: {basis}"))


def _print_pegging(traced: dict[str, Any], run: dict[str, Any], names: "Names", limit: int) -> None:
    import polars as pl

    from ...tasks.naming import amount

    if not traced["deliveries"]:
        print("Nothing is delivered.")
        return
    origins = traced["origins"]
    if names.short_form:
        rows = origins.select("kind", "entity", "product").rows()
        origins = origins.with_columns(
            entity=pl.Series([names.origin(kind, entity) for kind, entity, _ in rows], dtype=pl.String),
            product=pl.Series([names.item(product) for _, _, product in rows], dtype=pl.String),
        )
    _show(origins, "What went into the deliveries", run, limit)
    print()
    for delivery in traced["deliveries"]:
        delivered = f"{amount(delivery['quantity'])} {_wanted(delivery, 'delivered to', names)}"
        print(plain(f"{_when(delivery['start'], run)}  {delivered}"))
        for link in _without_lanes(delivery["links"]) if names.short_form else delivery["links"]:
            goods = f"{amount(link['quantity'])} {names.item(link['product'])}"
            kind = link["source_kind"]
            source = f"{kind.replace('_', ' ')} {names.origin(kind, link['source_entity']) or ''}".rstrip()
            where = "there" if names.short_form else f"at {link['node']}"
            print(plain(f"{'  ' * link['depth']}{goods} from {source}, {where} on {_when(link['source_at'], run)}"))
    if not traced["complete"]:
        print("… and more: raise --limit, or choose with --market, --product and --day.")


def _without_lanes(links: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """The same tree, with what each shipment carries in its place."""
    skipped: list[int] = []
    for link in links:
        skipped = [depth for depth in skipped if depth < link["depth"]]
        if link["source_kind"] == "shipment":
            skipped.append(link["depth"])
        else:
            yield link | {"depth": link["depth"] - len(skipped)}


def _print_conflicts(conflicts: "pl.DataFrame", run: dict[str, Any], names: "Names", limit: int) -> None:
    if conflicts.is_empty():
        print(plain(f"There is no plan to explain. {run['message'] or ''}".rstrip()))
    for rows in conflicts.partition_by("conflict"):
        print(plain(rows["message"][0]))
        if len(named := rows.drop_nulls("table")):
            _show(named.drop("conflict", "message"), "", run, limit)
        print()


_PRINTERS = {
    "orders": _print_orders,
    "shortages": _print_shortages,
    "surpluses": _print_surpluses,
    "bottlenecks": _print_bottlenecks,
    "pegging": _print_pegging,
    "conflicts": _print_conflicts,
}
