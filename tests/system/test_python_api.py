import polars as pl
import pyarrow as pa
import pytest
from chainplan.flows import InvalidCase, Lake, plan
from commands import eventually
from prefect import flow, get_client
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter
from prefect.runtime import flow_run
from shop import PROFIT, write_shop

SETTINGS = {"name": "in memory", "start": "2027-01-04", "end": "2027-01-07", "default_scale": "day"}


def tables_of(folder):
    return {path.stem: pl.read_csv(path).to_arrow() for path in folder.glob("*.csv")}


def test_tables_in_and_the_lakes_tables_out_inside_a_users_flow(prefect_api, tmp_path):
    tables, results = tables_of(write_shop(tmp_path / "case")), []

    @flow
    def own():
        results.append(plan(tables, tmp_path / "lake", settings=SETTINGS, gap=0))
        return flow_run.id

    parent, [result] = own(), results

    assert (result.status, result.objective) == ("optimal", pytest.approx(PROFIT))
    assert result["sales"]["delivered"].to_pylist() == [8, 10, 5]
    for name, table in result.tables.items():
        assert isinstance(table, pa.Table)
        assert pl.DataFrame(table).drop("run_id").equals(Lake(result.lake).table(name, result.run_id))

    with get_client(sync_client=True) as client:
        [child] = client.read_flow_runs(flow_run_filter=FlowRunFilter(parent_flow_run_id={"any_": [parent]}))
        of_child = FlowRunFilter(id={"any_": [child.id]})
        stages = {"ingest", "validate", "timescales", "formulate", "audit", "explain", "publish"}

        def recorded():
            done = [task.name for task in client.read_task_runs(flow_run_filter=of_child) if task.state.is_completed()]
            return stages | {"iteration 1"} <= {name.split("-")[0].split(":")[0] for name in done}

        assert eventually(recorded)
        artifacts = client.read_artifacts(artifact_filter=ArtifactFilter(flow_run_id={"any_": [child.id]}))
    assert child.state.is_completed()
    assert sorted(artifact.key.split("-", 3)[3] for artifact in artifacts) == [
        "convergence",
        "key-figures",
        "validation",
    ]
    assert any(result.run_id in artifact.data for artifact in artifacts)


def test_bad_input_raises_and_its_flow_run_fails(prefect_api, tmp_path):
    with pytest.raises(InvalidCase, match="does not exist"):
        plan(tmp_path / "nowhere")

    with get_client(sync_client=True) as client:
        [failed] = [run for run in client.read_flow_runs() if run.parameters.get("case") == str(tmp_path / "nowhere")]
    assert failed.state.is_failed()
