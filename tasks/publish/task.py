"""Writing to the lake as Prefect tasks."""

from ..stage import stage
from . import Lake, prune

open_lake = stage("open-lake", Lake.create, retry=True)
prune_lake = stage("prune", prune.prune, retry=True)
publish = stage("publish", Lake.publish, retry=True)
