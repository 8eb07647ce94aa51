"""New input columns leave the hash of a case that does not use them as it was."""

from cases import make_case
from chainplan.tasks.ingest import as_inputs
from chainplan.tasks.ingest.stored import without_unused_additions
from chainplan.tasks.publish import input_hash

FIRST_RELEASE = "31c3368ac5b426a65735fdf1f95947f97a021eb376b4258b55deb4987f99c0ec"
"""What the first release gives for this case."""

TABLES = {
    "supplies": "supplier,product\nmill,flour",
    "lanes": "lane,origin,destination,kind\nin,mill,plant,carrier\nout,plant,town,carrier",
    "lane_products": "lane,product\nin,flour",
    "stocks": "node,product\nplant,flour\nplant,loaf",
    "machines": "machine,node\noven,plant",
    "modes": "machine,mode\noven,bake",
    "outputs": "machine,mode,product,rate_per_hour\noven,bake,loaf,1",
    "inputs": "machine,mode,product,component,quantity\noven,bake,loaf,flour,1",
    "markets": "market,product,price\ntown,loaf,2",
    "demand": "market,product,start,quantity\ntown,loaf,2027-01-06,5",
}


def hashed(settings=None, **changed):
    return input_hash(*without_unused_additions(*as_inputs(make_case(settings, **TABLES | changed))))


def test_an_unchanged_case_keeps_its_hash():
    assert hashed() == FIRST_RELEASE


def test_a_new_column_or_setting_that_is_used_changes_it():
    assert hashed(supplies="supplier,product,min_order\nmill,flour,2") != FIRST_RELEASE
    assert hashed({"just_in_time": True}) != FIRST_RELEASE
