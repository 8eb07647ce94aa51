"""Runs the solver's rounds as tasks, keeps a checkpoint after each gain, and resumes from a killed run's."""

from contextlib import closing
from dataclasses import replace
from functools import partial

from ..schemas.case import Case
from ..schemas.plan import Plan
from ..tasks.model import Model
from ..tasks.model.service import Rank, objective_rank, ranks_of
from ..tasks.model.structure import Structure
from ..tasks.publish.journal import Checkpoint, Journal
from ..tasks.search import Step, optimise, tables_of
from ..tasks.search.task import iteration_tasks
from ..tasks.solve.problem import Floats
from ..tasks.solve.progress import Limits
from ..tasks.timescales import Timeline
from .run.log import RunLog
from .run.progress import Progress


class Search:
    def __init__(self, log: RunLog, journal: Journal | None, progress: Progress) -> None:
        self._log = log
        self._journal = journal
        self._progress = progress
        killed = journal.recover() if journal else None
        same = killed and all(killed.run[key] == log.run[key] for key in ("input_hash", "version"))
        self._killed = killed if same else None
        self._seconds_before = 0.0
        if journal:
            journal.save(replace(self._killed, run=log.run) if self._killed else Checkpoint(log.run, [], None))

    def run(
        self,
        case: Case,
        timeline: Timeline,
        structure: Structure | None,
        model: Model | None,
        limits: Limits,
        earlier: Plan | None,
    ) -> Step:
        """The last step, which is the answer."""
        self._progress.stage(_described(structure, model))
        # With further objectives to come, a closed gap does not end the search.
        has_ranks = len(ranks_of(timeline)) > 1
        enough = -1.0 if has_ranks else limits.gap
        best = resumed = self._resumed(structure, model, limits, enough)
        if resumed is None or resumed.status != "optimal":
            start = None if resumed is None else resumed.point
            in_tasks = replace(limits, runner=iteration_tasks())
            steps = optimise(case, timeline, model, in_tasks, structure=structure, earlier=earlier, start=start)
            with closing(steps):
                try:
                    for step in steps:
                        best = (
                            step if resumed is None else _no_worse(step, resumed, objective_rank(case.settings), enough)
                        )
                        self._keep(best)
                        if resumed and best.status == "optimal" and not has_ranks:
                            break
                except Exception:
                    if best is None or best.point is None:
                        raise
                    with self._log.surviving("the search, whose best plan is kept,"):
                        raise
        if self._log.iterations:
            self._progress.iteration(self._log.iterations[-1], last=True)
        best = best or Step("none", "no_plan", None, None, limits.elapsed)
        self._log.run |= {"seconds": limits.elapsed, "stopped": limits.stop.is_set() and best.status != "optimal"}
        return best

    def _resumed(self, structure: Structure | None, model: Model | None, limits: Limits, enough: float) -> Step | None:
        killed = self._killed
        log = self._log
        if killed is None or killed.point is None or (model and model.extension):
            return None
        last = killed.iterations[-1]
        step = Step("resume", "feasible", last["objective"], last["bound"], limits.elapsed, killed.point)
        if model and killed.point.shape == model.problem.cost.shape:
            step = replace(step, model=model)
        elif structure and killed.point.shape == structure.arrays.options.shape:
            step = replace(step, tables=partial(tables_of, structure, killed.point))
        else:
            return None
        self._progress.say(f"Resuming run {killed.run['run_id']} after its iteration {last['iteration']}")
        log.run["parent_run_id"] = log.run["parent_run_id"] or killed.run["run_id"]
        log.iterations = list(killed.iterations)
        self._seconds_before = last["seconds"]
        self._keep(step := _judged(step, enough))
        return step

    def _keep(self, step: Step) -> None:
        row = {key: getattr(step, key) for key in ("kind", "objective", "bound", "gap")}
        row |= {"iteration": len(self._log.iterations) + 1, "seconds": self._seconds_before + step.seconds}
        self._log.iterations.append(row)
        # The inputs do not show what `extend` added, so no later run could tell whether it has the same model.
        self._checkpoint(None if step.model and step.model.extension else step.point)
        self._progress.iteration(row)

    def _checkpoint(self, point: Floats | None) -> None:
        # Put back only if it worked: one warning about a full disk is enough.
        journal = self._journal
        self._journal = None
        if journal:
            with self._log.surviving("saving a checkpoint"):
                journal.save(Checkpoint(self._log.run, self._log.iterations, point))
                self._journal = journal


def _described(structure: Structure | None, model: Model | None) -> str:
    if model is None:
        assert structure is not None
        return f"Planning {structure.timeline.case['stocks'].n_unique(['node', 'product']):,} stocks"
    problem = model.problem
    integers = int(problem.integer.sum())
    return f"Solving {len(problem.cost):,} variables ({integers:,} whole) and {len(problem.row_lower):,} constraints"


def _no_worse(step: Step, resumed: Step, objective: Rank, enough: float) -> Step:
    """What the killed run had found and proven still holds."""
    sign = -1 if objective.is_maximised else 1
    bounds = [bound for bound in (step.bound, resumed.bound) if bound is not None]
    assert resumed.objective is not None
    # A lower rank may rightly give up some of the first objective.
    if step.objective is None or (enough >= 0 and sign * step.objective > sign * resumed.objective):
        status = "optimal" if step.status == "optimal" else "feasible"
        step = replace(resumed, kind=step.kind, status=status, seconds=step.seconds, rank_bounds=step.rank_bounds)
    return _judged(replace(step, bound=max(bounds, key=lambda bound: sign * bound, default=None)), enough)


def _judged(step: Step, enough: float) -> Step:
    return replace(step, status="optimal") if step.gap is not None and step.gap <= enough else step
