"""The audit as a Prefect task. It also mends the plan."""

from ..stage import stage
from . import mending

audit = stage("audit", mending.mend)
