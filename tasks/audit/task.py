"""The audit as a Prefect task."""

from ..stage import stage
from . import verdict

audit = stage("audit", verdict.audit)
