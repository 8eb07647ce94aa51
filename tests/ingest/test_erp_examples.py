"""The examples of docs/examples.

Each sample wants 20 stools and has 4, so 16 are made. They take 16 seats, of which 6 are on order; 48 legs, of which 8
are in stock and the least order is 50; and 0.8 kg of glue, of which 0.3 are in stock.
"""

import shutil
import tomllib
from pathlib import Path

import polars as pl
import pytest
from chainplan.flows import plan
from chainplan.tasks.ingest import read_case

EXAMPLES = Path(__file__).resolve().parents[2] / "docs" / "examples"


@pytest.mark.usefixtures("without_prefect")
@pytest.mark.parametrize("erp", ["odoo", "erpnext", "sap"])
@pytest.mark.slow
def test_a_sample_gives_the_orders_of_a_hand_calculation(erp):
    result = plan(EXAMPLES / erp)
    orders = dict(pl.DataFrame(result["orders"])["product", "quantity"].rows())
    assert orders == pytest.approx({"STOOL": 16, "SEAT": 10, "LEG": 50, "GLUE": 0.5})
    assert result.warnings == ()
    assert result.run["cost"] == pytest.approx(10 * 9 + 50 * 2 + 0.5 * 16)


def test_the_adventureworks_settings_on_a_few_made_up_rows(tmp_path):
    text = Path(shutil.copy(EXAMPLES / "adventureworks" / "plan.toml", tmp_path)).read_text()
    assert len(text.splitlines()) <= 80
    product = {"SafetyStockLevel": 0, "StandardCost": ".0000", "ListPrice": 9, "DaysToManufacture": 1}
    offer = {"ProductID": 2, "AverageLeadTime": 5, "StandardPrice": 3, "MinOrderQty": 1}
    line = {"ComponentID": 2, "PerAssemblyQty": "2.00", "StartDate": "2021-01-01 00:00:00.000"}
    files = {
        "Product": [
            product | {"ProductID": 1, "Name": "Cart", "MakeFlag": 1},
            product | {"ProductID": 2, "MakeFlag": 0},
        ],
        "BillOfMaterials": [line | {"ProductAssemblyID": 1, "EndDate": "2025-08-31 00:00:00.000"}, line],
        "ProductInventory": [{"ProductID": 2, "Quantity": 4}, {"ProductID": 2, "Quantity": 3}],
        "ProductVendor": [offer | {"BusinessEntityID": 8}, offer | {"BusinessEntityID": 9}],
        "Vendor": [
            {"BusinessEntityID": 8, "VendorName": "North", "ActiveFlag": 1, "PreferredVendorStatus": 1},
            {"BusinessEntityID": 9, "VendorName": "South", "ActiveFlag": 1, "PreferredVendorStatus": 0},
        ],
        "PurchaseOrderHeader": [{"PurchaseOrderID": n, "Status": n, "VendorID": 8} for n in (1, 4)],
        "PurchaseOrderDetail": [
            {"PurchaseOrderID": n, "PurchaseOrderDetailID": 7, "DueDate": "2025-08-09", "OrderQty": 6, "ProductID": 2}
            for n in (1, 4)
        ],
    }
    for name, headers in tomllib.loads(text)["headers"].items():
        lines = ("\t".join(str(row.get(header, "")) for header in headers.split()) for row in files[name])
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))
    (tmp_path / "sales.csv").write_text("SalesOrderNumber,OrderDate,Item,Quantity\nS1,2021-07-07,Cart,2\n")

    raw = read_case(tmp_path)
    short = raw.unexpanded.tables
    assert raw.errors == ()
    assert short["items"].sort("product")["source", "on_hand"].rows() == [("make", 0), ("buy", 7)]
    assert sorted(short["sources"]["supplier", "preference"].rows()) == [("North", 1), ("South", 2)]
    assert short["bom"]["valid_to"].dt.strftime("%F").to_list() == ["2025-09-01"]
    assert short["receipts"]["reference", "quantity"].rows() == [("PO1-7", 6)]
    demand = short["demand"].select("kind", pl.col("start").dt.strftime("%F"), "quantity")
    assert sorted(demand.rows()) == [("forecast", "2025-08-04", 2), ("order", "2025-08-06", 2)]
