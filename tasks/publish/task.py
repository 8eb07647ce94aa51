"""Writing to the lake as Prefect tasks."""

from ..stage import stage
from . import Lake

open_lake = stage("open-lake", Lake.create, retry=True)
publish = stage("publish", Lake.publish, retry=True)
