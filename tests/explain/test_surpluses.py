"""A surplus names the rows that send it."""

from explain.chains import chain, explained

BARS = "node,product,initial\nplant,ore,0\nplant,bar,30"


def test_a_receipt_and_a_firm_shipment_beyond_the_demand_are_both_named():
    case = chain(
        stocks=BARS,
        receipts="node,product,arrives_at,quantity,reference\nshop,bar,2027-01-06T10:00:00,90,PO-7",
        firm_shipments="lane,product,departs_at,quantity\nout,bar,2027-01-06,30",
    )
    assert explained(case, 0)["surpluses"].select("market", "surplus", "message").rows() == [
        (
            "shop",
            20,
            "90 bar by receipts row 2 (PO-7) and 30 bar by firm_shipments row 2 (lane out) cannot be called back. "
            "The market takes only 100 in this period, and keeps no stock.",
        )
    ]


def test_an_overdue_receipt_and_an_even_one_count_in_their_periods():
    receipts = (
        "node,product,arrives_at,arrives_until,quantity\nshop,bar,2027-01-01,,5\nshop,bar,2027-01-05,2027-01-07,80"
    )
    found = explained(chain(receipts=receipts), 0)["surpluses"]
    assert found["surplus"].to_list() == [5, 40]
    assert [message.split(" cannot")[0] for message in found["message"]] == [
        "5 bar by receipts row 2",
        "40 bar by receipts row 3",
    ]
    assert "takes nothing" in found["message"][0]
