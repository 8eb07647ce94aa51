"""Orders whose size is given. Each rests on its own date, or comes as much sooner as it is needed and is `ready`."""

from ....compiled import routine
from ....model.structure.records import NEVER, NONE, Arrays, Records
from .orders import resize
from .state import ARRIVING, FLOOR, OUTFLOW, Draft


@routine
def date_of(s: Arrays, option: int) -> Records:
    return s.dates[option - s.goals[0].first_date]


@routine
def list_arrivals(s: Arrays, p: Draft, number: int) -> None:
    """Sets `ARRIVING` to all that comes beside the new orders."""
    stock = s.stocks[number]
    for k in range(stock.periods + 1):
        p.rows[ARRIVING, k] = s.buckets[stock.first + k].receipts + p.levels[stock.first + k].gain
    for index in range(stock.first_option, stock.end_option):
        option = s.options[index]
        if option.firm > 0:
            p.rows[ARRIVING, option.usable] += option.firm * s.sources[option.source].yield_rate
    for commitment in range(stock.first_commitment, stock.end_commitment):
        index = p.timings[commitment].option
        if index != NONE:
            p.rows[ARRIVING, s.options[index].usable] += goods_of(s, p, index)


@routine
def goods_of(s: Arrays, p: Draft, option: int) -> float:
    return p.orders[option].quantity * s.sources[s.options[option].source].yield_rate


@routine
def place_commitments(s: Arrays, p: Draft, number: int) -> None:
    """As in MRP, a shortage pulls in the next open order before anything new is ordered."""
    stock = s.stocks[number]
    rows = p.rows
    may_pull = False
    for commitment in range(stock.first_commitment, stock.end_commitment):
        ready = p.timings[commitment].ready
        rests = NONE if ready == NONE else date_of(s, ready).rests
        _place(s, p, commitment, rests)
        may_pull = may_pull or rests != ready
    if not may_pull:
        return
    list_arrivals(s, p, number)
    first_new = _first_new(s, number)
    lack = 0.0
    for k in range(stock.periods + 1):
        lack -= rows[ARRIVING, k]
        short = lack + rows[FLOOR, k - 1] if stock.guarded and stock.lag and k else 0.0
        lack += rows[OUTFLOW, k]
        floor = rows[FLOOR, k] if stock.guarded and not stock.lag else 0.0
        short = max(short, lack + (floor if k < stock.periods else stock.final_min))
        for commitment in range(stock.first_commitment, stock.end_commitment):
            if short <= stock.noise:
                break
            goods = _pull(s, p, commitment, k)
            short -= goods
            lack -= goods
        if short > 0 and k >= first_new:
            lack -= short


@routine
def _first_new(s: Arrays, number: int) -> int:
    """The first bucket for which a new order can come."""
    for index in range(s.stocks[number].first_option, s.stocks[number].end_option):
        if s.options[index].firm < 0:
            return s.options[index].usable
    return NEVER


@routine
def _pull(s: Arrays, p: Draft, number: int, k: int) -> float:
    """To its last date that serves bucket k. Returns the goods that are there by then, and were not."""
    timing = p.timings[number]
    index = timing.ready
    if index == NONE or s.options[index].usable > k:
        return 0.0
    if timing.option != NONE:
        if s.options[timing.option].usable <= k:
            return 0.0
        p.rows[ARRIVING, s.options[timing.option].usable] -= goods_of(s, p, timing.option)
    while index + 1 < s.commitments[number].end_option and s.options[index + 1].usable <= k:
        index += 1
    _place(s, p, number, index)
    return goods_of(s, p, index)


@routine
def _place(s: Arrays, p: Draft, number: int, option: int) -> None:
    timing = p.timings[number]
    if option != timing.option:
        if timing.option != NONE:
            resize(s, p, timing.option, 0.0)
        if option != NONE:
            resize(s, p, option, s.commitments[number].quantity)
        timing.option = option


@routine
def days_late(s: Arrays, number: int, option: int) -> float:
    return s.commitments[number].days_if_never if option == NONE else date_of(s, option).days_late


@routine
def add_up_commitments(s: Arrays, p: Draft, number: int) -> None:
    """Adds them to `ARRIVING`, and to the stock's standing."""
    standing = p.standings[number]
    standing.days_late = 0.0
    standing.pulled = 0.0
    for commitment in range(s.stocks[number].first_commitment, s.stocks[number].end_commitment):
        index = p.timings[commitment].option
        standing.days_late += days_late(s, commitment, index)
        if index != NONE:
            option = s.options[index]
            quantity = s.commitments[commitment].quantity
            p.rows[ARRIVING, option.usable] += goods_of(s, p, index)
            standing.cost += s.sources[option.source].order_cost + quantity * option.unit_cost
            standing.earliness += quantity * date_of(s, index).earliness
            standing.pulled += quantity * date_of(s, index).gained
