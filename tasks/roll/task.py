"""Rolling forward as Prefect tasks."""

from ..stage import stage
from . import forward, last_plan

read_last_plan = stage("read-last-plan", last_plan.read_last_plan, retry=True)
roll_forward = stage("roll-forward", forward.roll_forward)
