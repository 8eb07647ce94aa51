"""Makes a good plan worse, in ways that break no rule."""

from chainplan.schemas.settings import MAXIMISED
from chainplan.tasks.audit import Violation
from chainplan.tasks.audit.mending.edits import Edit, edited
from chainplan.tasks.audit.mending.order_book import OrderBook
from chainplan.tasks.audit.verdict import replayed, verdict

SPOILT = Violation("spoilt", "", None, "")


def played(case, plan):
    return replayed(case, plan, None)[1]


def resized(good, sizes, deliveries=()):
    """The replay of the plan with these sizes by order, and its audit."""
    trial = edited(good, [Edit("", SPOILT, sizes, list(deliveries))])
    return trial, verdict(trial)


def with_excess(good, dice, orders=1):
    """Some orders are larger, where the audit allows it."""
    book = OrderBook(good, ())
    free = book.free.nonzero()[0].tolist()
    for order in dice.choices(free, k=3 * orders) if free else ():
        excess = (book.terms.step[order] or 1.25) * dice.choice((1, 2, 20))
        trial, audit = resized(good, {order: OrderBook(good, ()).quantity[order] + excess})
        if not audit.violations:
            good = trial
            if not (orders := orders - 1):
                break
    return good


def with_deliveries_withheld(good, dice):
    """Half of one delivery, or all of it, and another one."""
    rows = good.replay.plan["shipments"]
    deliveries = rows["serves"].is_not_null().arg_true().to_list()
    chosen = dice.sample(deliveries, min(len(deliveries), 2))
    sizes = {len(good.batches.row) + row: rows["quantity"][row] * dice.choice((0, 0.5)) for row in chosen}
    trial, audit = resized(good, sizes)
    return good if audit.violations else trial


def losses(before, after):
    """By rank, in their order, and without those that are as good as equal."""
    found = {rank: (after[rank] - value) * (-1 if rank[0] in MAXIMISED else 1) for rank, value in before.items()}
    return {rank: loss for rank, loss in found.items() if abs(loss) > 1e-6 * max(abs(before[rank]), 1)}


def needless_by_trial(good):
    """The orders that the audit lets go or shrink a little, with no loss in any rank."""
    book = OrderBook(good, ())
    ranks = verdict(good).ranks
    found = []
    for order in book.free.nonzero()[0].tolist():
        for size in {0.0, max(book.quantity[order] - (book.terms.step[order] or 0.01), 0.0)}:
            audit = resized(good, {order: size})[1]
            if not audit.violations and all(loss < 0 for loss in losses(ranks, audit.ranks).values()):
                found.append((order, size))
    return found
