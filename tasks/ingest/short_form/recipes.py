"""The full tables for bills of materials: inputs, phantoms, and the picks among alternative components."""

import polars as pl

from ....schemas.case import Case
from ....schemas.declare import HAS_DATES, INSTANT, in_force_at
from ....schemas.short_form import ITEMS, MODE
from ...timescales.clock import instant
from .ids import at_site, row_of, with_ids
from .network import with_dates_from
from .resolve import added_lines
from .sources import ITEM

_DATES = ["valid_from", "valid_to"]
_AMOUNTS = ["row", "quantity", "scrap"]
_GROUP = [*ITEM, "alternative_group"]
_ALWAYS = pl.lit(-(2**62)).cast(INSTANT)
_FOR_EVER = pl.lit(2**62).cast(INSTANT)


def current_lines(short: Case) -> pl.DataFrame:
    """`bom` without what has expired. An item keeps that if it has nothing else, or it would be made from nothing."""
    current = (pl.col("valid_to") > short.settings.start).fill_null(True)
    lines = short["bom"].filter(current | ~current.any().over(ITEM))
    group = pl.when(pl.col("component").n_unique().over(_GROUP) > 1).then("alternative_group")
    return with_dates_from(lines, instant(short.settings.start)).with_columns(group)


def recipe_tables(short: Case, machines: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """`machines` has the item that each of them makes. The other tables than `inputs` hold only what picks add."""
    lines = current_lines(short)
    alternatives = _alternatives(short, lines.drop_nulls("alternative_group"), machines)
    lines = pl.concat([lines.filter(pl.col("alternative_group").is_null()), _of_groups(alternatives)], how="diagonal")
    phantoms = short[ITEMS].filter(source="phantom")
    parts = lines.join(phantoms, on=ITEM, how="semi").with_columns(pl.col("quantity") * (1 + pl.col("scrap")))
    made = machines.select("machine", *ITEM).join(lines, on=ITEM, maintain_order="left_right")
    picked = alternatives.select("machine", "site", "component", *_AMOUNTS, product="group")
    inputs = pl.concat([made, picked], how="diagonal").select("machine", *ITEM, "component", *_AMOUNTS, *_DATES)
    shared = added_lines(parts, [*ITEM, "component"]).drop("site", "scrap").unique(maintain_order=True)
    if not _are_plain(short, parts, shared):
        inputs = _without_phantoms(inputs, parts)
        shared = shared.clear()
    inputs = _one_at_a_time(inputs, ["machine", "product", "component"]).with_columns(mode=pl.lit(MODE))
    return _pick_tables(short, alternatives) | {"inputs": inputs, "phantoms": shared}


def _alternatives(short: Case, lines: pl.DataFrame, machines: pl.DataFrame) -> pl.DataFrame:
    """Adds the made-up product of each line's `group`, and the `machine` that picks it."""
    name = ["product", "alternative_group"]
    wanted = pl.format("{} of {}", "alternative_group", "product")
    groups = with_ids(lines[name].unique().sort(name), "group", wanted, set(short[ITEMS]["product"]))
    lines = lines.join(groups, on=name).sort("group", "site", "component", "valid_from", "preference", "row")
    wanted = at_site(short, pl.format("{} as {}", "component", "group"))
    return with_ids(lines, "machine", wanted, set(machines["machine"]))


def _of_groups(alternatives: pl.DataFrame) -> pl.DataFrame:
    """A unit of the item takes one of its group, while any of the alternatives is in force."""
    lines = alternatives.select(*ITEM, "row", *_DATES, component="group", quantity=1.0, scrap=0.0)
    always = (~HAS_DATES).any().over(*ITEM, "component")
    lines = lines.with_columns(pl.when(~always).then(pl.col(_DATES)))
    return _one_at_a_time(lines, [*ITEM, "component"]).with_columns(quantity=1.0)


def _pick_tables(short: Case, alternatives: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """A group's stock holds nothing, so a component is picked in the bucket in which the work takes it."""
    picks = alternatives.with_columns(row_of("bom"), mode=pl.lit(MODE), product="group", node="site")
    every_day = pl.lit(short.settings.order_period and "1d", pl.String)
    stocks = picks.unique(ITEM, keep="first", maintain_order=True)
    return {
        "products": picks.unique("product", keep="first", maintain_order=True).select("row", "product"),
        "stocks": stocks.select("row", "node", "product", capacity=0.0, use_on_arrival=True, order_period=every_day),
        "machines": picks.select("row", "machine", "node", picking=True),
        "modes": picks.select("row", "machine", "mode"),
        "outputs": picks.select("row", "machine", "mode", "product", "preference", *_DATES, lead_time=pl.lit("0m")),
    }


def _are_plain(short: Case, parts: pl.DataFrame, shared: pl.DataFrame) -> bool:
    """Whether the table `phantoms` can hold them, which knows no dates or sites."""
    items = short[ITEMS].join(parts, on="product", how="semi")
    return (
        parts.filter(HAS_DATES).is_empty()
        and bool((items["source"] == "phantom").all())
        and shared.join(items, on="product").height == parts.n_unique([*ITEM, "component"])
    )


def _without_phantoms(inputs: pl.DataFrame, parts: pl.DataFrame) -> pl.DataFrame:
    parts = parts.select(
        "site", component="product", part="component", each="quantity", since="valid_from", until="valid_to"
    )
    while inputs.join(parts, on=["site", "component"], how="semi").height:
        inputs = inputs.join(parts, on=["site", "component"], how="left", maintain_order="left_right").select(
            "machine",
            *ITEM,
            "row",
            "scrap",
            component=pl.coalesce("part", "component"),
            quantity=pl.col("quantity") * pl.col("each").fill_null(1.0),
            valid_from=pl.max_horizontal("valid_from", "since"),
            valid_to=pl.min_horizontal("valid_to", "until"),
        )
        inputs = inputs.filter((pl.col("valid_from") < pl.col("valid_to")).fill_null(True))
        inputs = added_lines(inputs, ["machine", *ITEM, "component", *_DATES])
    return inputs


def _one_at_a_time(lines: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """The lines of a key that are in force together become one for that time."""
    lines = lines.select(*key, *_AMOUNTS, *_DATES)
    several = pl.struct(key).is_duplicated()
    repeated = lines.filter(several)
    edges = pl.concat_list(pl.col("valid_from").fill_null(_ALWAYS), pl.col("valid_to").fill_null(_FOR_EVER))
    spans = repeated.select(*key, since=edges).explode("since").unique().sort(*key, "since")
    spans = spans.with_columns(until=pl.col("since").shift(-1).over(key)).drop_nulls()
    pieces = spans.join(repeated, on=key, maintain_order="left").filter(in_force_at(pl.col("since")))
    pieces = pieces.with_columns(
        valid_from=pl.when(pl.col("since") > _ALWAYS).then("since"),
        valid_to=pl.when(pl.col("until") < _FOR_EVER).then("until"),
    )
    return pl.concat([lines.filter(~several), added_lines(pieces, [*key, *_DATES])], how="diagonal")
