"""The public functions. Those that need Prefect are in `tests/system`."""

from chainplan.flows import Lake
from chainplan.flows.plan import attempt
from chainplan.flows.run.request import Request
from shop import shop_case


def test_a_run_without_a_lake_writes_nothing_and_can_be_published_later(without_prefect, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = attempt(Request(shop_case(), explain=False))
    assert (result.lake, list(tmp_path.iterdir())) == (None, [])

    Lake("lake").publish(result.tables)
    assert Lake("lake").latest("shop") == result.run


def test_the_public_name_plan_is_the_function_although_a_module_has_that_name_too():
    import chainplan.flows.plan

    assert chainplan.flows.plan is chainplan.flows.api.plan
