"""The steps of placing safety stock as Prefect tasks."""

from ..stage import stage
from . import chain_of, check_placement, place
from .page import write_page

state_chain = stage("state the chain", chain_of)
solve = stage("place safety stock", place)
check = stage("check the placement", check_placement)
report = stage("report", write_page)
