"""Each round of the solver is built and solved inside a Prefect task of its own."""

import pytest
from cases import make_case
from chainplan.flows import plan
from chainplan.tasks.ingest import as_inputs
from chainplan.tasks.solve.highs import Highs
from commands import eventually
from prefect import get_client
from prefect.client.schemas.filters import TaskRunFilter
from prefect.context import TaskRunContext


@pytest.mark.usefixtures("prefect_api")
@pytest.mark.parametrize(("method", "kind"), [("thesis", "refine"), ("adaptive", "relax")])
def test_an_iteration_that_fails_once_is_retried_and_the_run_ends_with_the_right_value(method, kind, monkeypatch):
    # Demand is 20 − 2 × price. Only 8 are there, so they sell at 6.
    case = make_case(
        {"end": "2027-01-05T00:00:00", "method": method},
        stocks="node,product,initial\nshop,tea,8",
        lanes="lane,origin,destination,kind\ncounter,shop,town,carrier",
        markets="market,product,curve\ntown,tea,linear",
        demand="market,product,start,end,quantity,slope\ntown,tea,2027-01-04,2027-01-05,20,2",
    )
    honest = Highs.run
    failed_in = []

    def run(*args, **kwargs):
        context = TaskRunContext.get()
        if not failed_in and context.task_run.name.endswith(kind):
            failed_in.append(context.task_run.id)
            raise MemoryError
        return honest(*args, **kwargs)

    monkeypatch.setattr(Highs, "run", run)
    tables, settings = as_inputs(case)
    result = plan(tables, settings=settings, gap=1e-4)

    assert (result.status, result.objective) == ("optimal", pytest.approx(48, rel=1e-4))
    assert not result.warnings
    with get_client(sync_client=True) as client:

        def retried():
            tasks = client.read_task_runs(task_run_filter=TaskRunFilter(id={"any_": failed_in}))
            return [task.run_count for task in tasks if task.state.is_completed()]

        assert eventually(retried)
        assert retried() == [2]
