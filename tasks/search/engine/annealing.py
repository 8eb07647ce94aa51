"""Drives the kernels: builds a first plan, anneals it on several threads, and finishes it."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any

import numpy as np

from ...model.structure import Structure
from ...model.structure.records import NONE, Arrays, Records, blank
from ...model.structure.tables import cleaned
from ...solve.progress import Limits
from .effort import cost_of_an_order, heat_scales, overtime_discounts, weights_of
from .first_plan import edit_moves, in_rhythm, lawful, plain_moves, steady_share, turns_of, unserved_in, wishes
from .kernels.entries import EPOCH, Assignment, make_moves, work_out
from .kernels.moves import ALL_TURNS
from .kernels.state import ADVANCE, CHOICES, EDIT, MOVE, OPEN, READY, ROUND_UP, STOP, Draft, copy_plan, empty_draft
from .least_loads import first_fillers, underfilled
from .parameters import Parameters

_POLL_SECONDS = 0.02
_NO_STOCKS = np.zeros(0, np.int64)


class Annealing:
    """The draft is whole between any two moves, so each step can be tried again after a fault."""

    def __init__(self, structure: Structure, limits: Limits, parameters: Parameters, threads: int) -> None:
        self._s = s = structure.arrays._replace(slots=structure.arrays.slots.copy())
        self._overtime_costs = structure.arrays.slots["overtime_cost"]
        self._discounts = np.ones(len(s.slots))
        self._limits = limits
        self._parameters = parameters
        self._depths = structure.stocks["depth"].to_numpy()
        self._rounds = int(self._depths.max(initial=0)) + 3
        self._draft = empty_draft(s)
        self._copies: list[Draft] = []
        self._threads = threads
        self._epochs = 0
        self._service_share = parameters.first_service_share
        self._scales = np.zeros(len(s.stocks))
        self._weights = weights_of(s, parameters)
        self._is_fresh = True
        self.spares_days = False
        self.work = 0.0

    def start_from(self, quantities: Records | None, *, is_part: bool = False) -> None:
        """The orders of an earlier plan are kept as far as they are needed.

        Where that `is_part` of this one, the rhythms stay open for the rest.
        """
        s = self._s
        self._draft = draft = empty_draft(s)
        draft.orders["open"] = in_rhythm(s, self._depths)
        self._is_fresh = quantities is None
        if quantities is not None:
            # An earlier plan may end sooner than this one.
            known = s.options["period"] <= s.options["period"][quantities > 0].max(initial=NONE)
            known &= not is_part
            if s.is_later_night:
                # What has no lots is ordered as it is needed, once it is out of the steady zone.
                holders = s.sources["holder"][s.options["source"]]
                steady = s.options["period"] < s.holders["steady_periods"][holders]
                known &= steady | (self._weights > 1)[s.sources["stock"]][s.options["source"]]
                known &= holders != NONE
                draft.orders["kept"] = steady & (holders != NONE) & (quantities > 0)
            draft.orders["open"][known] = quantities[known] > 0
            draft.orders["open"][quantities > 0] = True
        commitments = s.commitments
        draft.timings["ready"] = np.where(commitments["is_receipt"], commitments["first_option"], commitments["home"])
        sizes = lawful(s, quantities)
        work = np.flatnonzero(sizes[s.goals["first_date"][0] :])
        work = work[~commitments["is_receipt"][s.dates["commitment"][work]]]
        draft.timings["ready"][s.dates["commitment"][work]] = work + s.goals["first_date"][0]
        work_out(s, draft, sizes, np.zeros(len(s.buckets)))

    def go_on_with(self, structure: Structure, quantities: Records) -> None:
        """From these orders, for demands that are due at other times."""
        is_open = self._draft.orders["open"].copy()
        self._s = self._s._replace(needs=structure.arrays.needs)
        self.start_from(quantities)
        self._draft.orders["open"] = is_open | (quantities > 0)

    def build(self, *, spare_days: bool = False) -> bool:
        """Returns whether every demand had its turn before the limit.

        With `spare_days`, no order period gets another day until `add_days`.
        """
        s = self._s
        draft = self._draft
        self.spares_days = spare_days
        whole = self._mend()
        if not self._is_fresh:
            whole = self._tidy(protect=NONE) and whole
        whole = self._start_firm_orders() and whole
        whole = self._serve(gently=s.is_later_night) and whole
        self._retime()
        self._shed(np.ones(len(s.stocks), np.bool_))
        self.work = 0.0
        self._scales = heat_scales(cost_of_an_order(s, draft), self._weights)
        if not s.is_later_night:
            self._discounts = overtime_discounts(s, draft, self._scales, self._parameters)
        return whole

    def add_days(self) -> None:
        """Serves what is still lacking with more days in its order periods."""
        worked = self.work
        self.spares_days = False
        self._mend()
        self._start_firm_orders()
        self._serve(gently=True)
        self.work = worked

    def _serve(self, *, gently: bool) -> bool:
        s = self._s
        draft = self._draft
        whole = True
        for turn in turns_of(s):
            if gently:
                whole = self._add_what_fits(turn) and whole
            moves = wishes(unserved_in(s, draft, turn), turn, self._rounds, forget_later=True)
            moves["threshold"] = 0.0 if s.goals["safety_rank"][0] != NONE else np.inf
            whole = self._make(moves) and whole
            if s.goals["safety_rank"][0] != NONE:
                self._share_out(turn, self._limits.share(self._parameters.time_for_a_turn))
        return whole

    def _mend(self) -> bool:
        """Nets what is broken, at the expense of any promise."""
        moves = plain_moves(np.flatnonzero(self._draft.standings["broken"]), self._rounds)
        moves["protect"] = NONE
        moves["depth"] = NONE if self._is_fresh else ALL_TURNS
        return self._make(moves)

    def _tidy(self, protect: int) -> bool:
        """Nets every stock, which takes the waste off an earlier plan's orders and fits them to the capacities."""
        moves = plain_moves(np.arange(len(self._s.stocks)), self._rounds)
        moves["protect"] = protect
        moves["tidies"] = True
        return self._make(moves)

    def _add_what_fits(self, turn: int) -> bool:
        """Without taking from any later turn. That upsets a plan that is nearly whole far less.

        The orders of the steady zone stay as they are, as far as that is enough.
        """
        whole = True
        for since in (steady_share(self._s), 0.0) if self._s.is_later_night else (0.0,):
            moves = wishes(unserved_in(self._s, self._draft, turn), turn, self._rounds, forget_later=False)
            moves["protect"] = ALL_TURNS
            moves["since"] = since
            whole = self._make(moves) and whole
        return whole

    def _start_firm_orders(self) -> bool:
        """Those that break a rule are taken out, the latest first, and then each gets the first date that works."""
        s = self._s
        draft = self._draft
        firm = np.flatnonzero(~s.commitments["is_receipt"])
        firm = firm[np.lexsort((-s.commitments["stock"][firm], -s.commitments["days_if_never"][firm]))]
        whole = True
        for _ in range(self._rounds if len(firm) else 0):
            if draft.standings["broken"].any() or (draft.usage["load"] > s.slots["most"] + s.slots["noise"]).any():
                moves, edits = edit_moves(s.commitments["first_option"][firm[::-1]], STOP, self._rounds)
                moves["protect"] = NONE
                whole = self._make(moves, edits) and self._mend() and whole
            before = draft.timings["option"].copy()
            places = np.zeros(len(s.commitments), np.int64)
            places[firm] = np.arange(len(firm))
            dates = np.flatnonzero(~s.commitments["is_receipt"][s.dates["commitment"]] & (s.dates["gained"] == 0))
            dates = dates[np.lexsort((s.dates["days_late"][dates], places[s.dates["commitment"][dates]]))]
            moves, edits = edit_moves(dates + s.goals["first_date"][0], ADVANCE, self._rounds)
            moves["protect"] = NONE
            whole = self._make(moves, edits) and whole
            if (before == draft.timings["option"]).all():
                break
        return whole

    def _retime(self) -> None:
        """Tries each open order on its own date and on earlier ones."""
        s = self._s
        receipts = s.commitments[s.commitments["is_receipt"]]
        is_work = ~s.commitments["is_receipt"][s.dates["commitment"]]
        can_gain = np.bincount(s.dates["commitment"], s.dates["gained"], len(s.commitments))[s.dates["commitment"]] > 0
        sooner = np.flatnonzero(is_work & can_gain & (s.dates["days_late"] == 0))[::-1] + s.goals["first_date"][0]
        moves, edits = edit_moves(sooner, READY, self._rounds)
        moves["root"] = s.sources["stock"][s.options["source"][sooner]]
        moves["wish"] = ALL_TURNS
        moves["threshold"] = -1.0
        self._make(moves, edits)
        at_home = np.where(receipts["home"] == NONE, STOP, READY)
        for options, actions in (
            (np.maximum(receipts["home"], receipts["first_option"]), at_home),
            (receipts["first_option"], READY),
        ):
            moves, edits = edit_moves(options, actions, 0)
            moves["threshold"] = -1.0
            self._make(moves, edits)

    def _shed(self, stocks: Records) -> None:
        """Lets go of each of these stocks' orders of last night, in case much of it is needed only much later."""
        kept = np.flatnonzero(self._draft.orders["kept"])
        moves, edits = edit_moves(kept[stocks[self._s.sources["stock"][self._s.options["source"][kept]]]], OPEN, 0)
        moves["threshold"] = -1.0
        moves["sheds"] = True
        self._make(moves, edits)

    def _share_out(self, turn: int, limits: Limits) -> None:
        """Scarce goods are far easier to move within a class before the later classes have orders of their own."""
        given = self._parameters
        fruitless = 0
        for _ in range(given.epochs_for_a_turn):
            needy = unserved_in(self._s, self._draft, turn)
            if not len(needy) or fruitless == given.patience or not limits.remaining:
                return
            work = min(given.turn_work_for_a_stock * len(needy), given.turn_work * len(self._s.options))
            gains = self._run_epoch(self._epoch(work, 0.0, turn), needy, _NO_STOCKS, limits)
            fruitless = 0 if gains else fruitless + 1

    def anneal(self, progress: float, work: float, limits: Limits) -> bool:
        """One epoch, in which each thread does so much work. `progress` runs from 0 to 1.

        Returns whether there was a move to try. With nothing short and nothing ordered, no budget is ever used up.
        """
        worked = self.work
        given = self._parameters
        cooling = progress / (1 - given.cold_share)
        heat = given.first_heat * (given.last_heat / given.first_heat) ** cooling if cooling < 1 else 0.0
        discounted = max(0.0, 1 - progress / given.discounted_share)
        self._s.slots["overtime_cost"] = self._overtime_costs * self._discounts**discounted
        draft = self._draft
        gains = self._run_epoch(self._epoch(work, heat, ALL_TURNS), _needy(self._s, draft), _costly(draft), limits)
        share = self._service_share * (1.5 if gains else 0.5)
        self._service_share = min(max(share, given.least_service_share), given.first_service_share)
        return self.work != worked

    def _epoch(self, work: float, heat: float, turn: int) -> Records:
        epoch = blank(EPOCH, 1)
        epoch["work"] = work
        epoch["service_share"] = self._service_share
        epoch["heat"] = heat
        for name in ("screened", "shifts", "closings", "openings", "recursions", "displacing"):
            epoch[name] = getattr(self._parameters, name)
        epoch["least_gain"] = self._parameters.least_gain_of_a_later_night * self._s.is_later_night
        epoch["rounds"] = self._rounds
        epoch["turn"] = turn
        return epoch

    def _run_epoch(self, epoch: Records, needy: Records, costly: Records, limits: Limits) -> int:
        """Each thread gets a copy of the plan, and its share of the stocks. Returns the gains in service."""
        draft = self._draft
        random = np.random.default_rng([self._limits.seed, self._epochs])
        needy_shares = np.array_split(random.permutation(needy), self._threads)
        shares = np.array_split(random.permutation(costly), self._threads)
        costly_shares = [np.repeat(share, self._weights[share]) for share in shares]
        while len(self._copies) < self._threads - 1:
            self._copies.append(empty_draft(self._s))
        drafts = [draft, *self._copies]
        for copy in self._copies:
            copy_plan(draft, copy)
        for own in drafts:
            own.dice[CHOICES] = random.integers(1, 2**30)
        call = partial(self._kernel, blank(MOVE, 0), blank(EDIT, 0), epoch)
        self._side_by_side(
            [partial(call, *own) for own in zip(drafts, needy_shares, costly_shares, strict=True)], limits
        )
        gains = sum(int(own.counts["gains"][0]) for own in drafts)
        self.work += sum(float(own.counts["work"][0]) for own in drafts)
        for copy in self._copies:
            self._make(copy.moves[: copy.counts["moves"][0]], copy.edits)
        self._epochs += 1
        return gains

    def lateness(self, rank: int) -> float:
        """Of the class at that place in a score."""
        return float(self._draft.services.lateness[self._s.demands["rank"] == rank].sum())

    def finish(self) -> None:
        for turn in turns_of(self._s):
            self._make(wishes(unserved_in(self._s, self._draft, turn), turn, self._rounds, forget_later=False))
        self._retime()
        if self._s.is_later_night:
            # Tidying sees only what is left over, and not what expires.
            self._shed(self._s.stocks["perishes"])
            self._tidy(protect=ALL_TURNS)

    def quantities(self) -> Records:
        """By option. Lanes are filled to their least loads, on a copy."""
        s = self._s
        draft = self._draft
        if len(underfilled(s, draft)):
            draft = self._copies[0] if self._copies else empty_draft(s)
            copy_plan(self._draft, draft)
            self._fill_lanes(draft)
        placed = np.flatnonzero(draft.orders["quantity"])
        quantities = np.zeros(len(s.options))
        noise = s.stocks["noise"][s.sources["stock"][s.options["source"][placed]]]
        quantities[placed] = cleaned(draft.orders["quantity"][placed], noise / 8)
        return quantities

    def _fill_lanes(self, draft: Draft) -> None:
        s = self._s
        for _ in range(int(s.capacities["periods"].max())):
            if not (fillers := first_fillers(s, draft)):
                return
            options, sizes = zip(*fillers, strict=True)
            moves, edits = edit_moves(np.array(options), ROUND_UP, self._rounds)
            edits["size"] = sizes
            moves["threshold"] = np.inf
            self._kernel(moves, edits, blank(EPOCH, 1), draft, _NO_STOCKS, _NO_STOCKS, np.zeros(1, np.bool_))

    def _make(self, moves: Records, edits: Records | None = None) -> bool:
        """Returns whether all were tried."""
        edits = blank(EDIT, 0) if edits is None else edits
        [done] = self._side_by_side(
            [partial(self._kernel, moves, edits, blank(EPOCH, 1), self._draft, _NO_STOCKS, _NO_STOCKS)], self._limits
        )
        return done == len(moves)

    def _kernel(
        self,
        moves: Records,
        edits: Records,
        epoch: Records,
        draft: Draft,
        needy: Records,
        costly: Records,
        stop: Records,
    ) -> int:
        draft.counts["spares_days"] = self.spares_days
        return make_moves(self._s, draft, Assignment(moves, edits, epoch, needy, costly, self._scales, stop))

    def _side_by_side(self, calls: Sequence[Callable[[Records], int]], limits: Limits) -> list[int]:
        """A kernel cannot read the clock, so this thread raises a flag for it."""
        stop = np.array([not limits.remaining])
        with ThreadPoolExecutor(len(calls), "chainplan-engine") as threads:
            futures = [threads.submit(call, stop) for call in calls]
            try:
                while wait(futures, _POLL_SECONDS).not_done:
                    stop[0] = not limits.remaining
            finally:
                stop[0] = True
        return [future.result() for future in futures]


def idle_calls(s: Arrays) -> list[tuple[Callable[..., Any], tuple[Any, ...]]]:
    """Each kernel, with arguments of the types that it is called with."""
    draft = empty_draft(s)
    nothing = np.zeros(0)
    lists = blank(MOVE, 0), blank(EDIT, 0), blank(EPOCH, 1), _NO_STOCKS, _NO_STOCKS, nothing, np.zeros(1, np.bool_)
    return [(make_moves, (s, draft, Assignment(*lists))), (work_out, (s, draft, nothing, nothing))]


def _needy(s: Arrays, p: Draft) -> Records:
    standings = p.standings
    lacking = (standings["broken"] > 0) | (standings["unserved"] > 0) | (standings["shortfall"] > 0)
    lacking |= standings["days_late"] > 0
    lacking[s.demands["stock"][p.services.lateness > 0]] = True
    return np.flatnonzero(lacking)


def _costly(p: Draft) -> Records:
    return np.flatnonzero(p.standings["earliness"] > 0)
