"""The columns for open orders, hours, sizes and sources, in the full tables."""

import pytest
from audit.by_hand import plant
from chainplan.schemas.case import InvalidCase
from chainplan.tasks.validate import matrix_size
from chainplan.tasks.validate.unused import UNUSED

OUTPUT = "machine,mode,product"
SAW = {"outputs": f"{OUTPUT}|M,on,A", "resources": "resource,hours_per_day|saw,8"}
WHOLE = {"products": "product,whole_units|A,true"}
DEMAND = "market,product,start,quantity,kind,reference,ship_complete"


@pytest.mark.parametrize(
    ("place", "said", "tables"),
    [
        ("outputs.max_order", "below 10,", {"outputs": f"{OUTPUT},min_batch,batch_multiple,max_order|M,on,A,7,5,9"}),
        ("supplies.max_order", "below 1,", {"supplies": "supplier,product,max_order|mill,A,0.5", **WHOLE}),
        ("supplies.max_order", "above 0", {"supplies": "supplier,product,max_order|mill,A,0"}),
        (
            "supplies.max_order",
            "price_breaks",
            {
                "supplies": "supplier,product,max_order|mill,A,9",
                "price_breaks": "supplier,product,from_quantity,unit_cost|mill,A,5,1",
            },
        ),
        (
            "resource_use.step",
            "above steps, 2",
            {"resource_use": f"{OUTPUT},resource,step,steps|M,on,A,saw,3,2", **SAW},
        ),
        (
            "machines.node",
            "pool 'p'",
            {"machines": "machine,node,pool|M,plant,p|N,depot,p", "outputs": SAW["outputs"]},
        ),
    ],
)
def test_contradictions_are_errors(place, said, tables):
    with pytest.raises(InvalidCase) as refusal:
        plant(**tables)
    (error,) = refusal.value.errors
    assert f"{error.table}.{error.column}" == place
    assert said in error.reason


def warnings(**tables):
    case = plant(**tables)
    return [f"{found.table}.{found.column}" for rule in UNUSED for found in rule(case)]


@pytest.mark.parametrize(
    ("place", "tables"),
    [
        ("resources.max_overtime_per_day", {"resources": "resource,hours_per_day,max_overtime_per_day|saw,8,2"}),
        ("resource_use.step", {"resource_use": f"{OUTPUT},resource,step,steps|M,on,A,saw,1,2", **SAW}),
        ("supplies.order_unit_size", {"supplies": "supplier,product,order_unit_size|mill,A,12"}),
        ("downtime.stops_orders", {"downtime": "lane,start,end,stops_orders|out,@1,@2,true"}),
        ("markets.consume_forward", {"markets": "market,product,forecast_scale,consume_forward|shop,A,day,2d"}),
        ("demand.ship_complete", {"demand": f"{DEMAND}|shop,A,@1,5,order,,true"}),
        ("demand.ship_complete", {"demand": f"{DEMAND}|shop,A,@1,5,order,SO,true", "markets": "market,product|shop,A"}),
        ("outputs.preference", {"outputs": f"{OUTPUT},preference|M,on,A,2", "settings": {"objective": "cost"}}),
        (None, {"demand": f"{DEMAND}|shop,A,@1,5,order,SO,true"}),
        (None, {"demand": f"{DEMAND}|shop,A,@-3,5,shipped,SO,true|shop,A,@-2,7,forecast,,|shop,A,@5,7,forecast,,"}),
        ("demand.start", {"demand": f"{DEMAND}|shop,A,@-9,7,forecast,,|shop,A,@-2,7,forecast,,"}),
    ],
)
def test_what_has_no_effect_gets_a_warning(place, tables):
    assert warnings(**tables) == [place] * (place is not None)


def test_a_firm_order_need_not_be_whole_under_service():
    tables = {"outputs": SAW["outputs"], "firm_batches": f"{OUTPUT},start,quantity|M,on,A,@1,2.5", **WHOLE}
    assert plant(**tables)["firm_batches"].height == 1
    with pytest.raises(InvalidCase, match="whole number"):
        plant(settings={"objective": "cost"}, **tables)


def test_empty_cells_take_the_settings():
    settings = {"reschedule_window": "3d", "order_period": "1mo", "consume_backward": "2d"}
    case = plant("AB", settings=settings, stocks="node,product,reschedule_window|plant,A,|plant,B,1d")
    assert case["stocks"]["reschedule_window", "order_period"].rows() == [("3d", "1mo"), ("1d", "1mo")]
    assert set(case["markets"]["consume_backward", "consume_forward"].rows()) == {("2d", None)}


def test_the_matrix_grows_with_each_order_that_can_move_and_with_spread_hours():
    def size(spread="", window=None, **tables):
        outputs = f"{OUTPUT},lead_time,spread_hours|M,on,A,7d,{spread}"
        uses = {"resources": SAW["resources"], "resource_use": f"{OUTPUT},resource|M,on,A,saw"}
        receipts = "node,product,arrives_at,quantity|plant,A,@9,1"
        return matrix_size(
            plant(settings={"reschedule_window": window}, outputs=outputs, receipts=receipts, **uses, **tables)
        )

    plain = size()
    assert size(window="30d", firm_batches=f"{OUTPUT},start,quantity|M,on,A,@1,2").columns == plain.columns + 2 * 14
    assert size("true").terms == plain.terms + 7 * 7
