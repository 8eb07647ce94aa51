"""The same case gives the same model in another process."""

import os
import subprocess
import sys
from pathlib import Path
from random import Random

from audit.random_cases import RandomCase
from model.test_model_structure import fingerprint

ROOT = Path(__file__).parents[2]


def test_the_model_does_not_depend_on_row_order_hash_seed_or_host_zone():
    seeds = (3, 14)
    shuffled = [RandomCase(seed) for seed in seeds]
    for rows in (rows for generated in shuffled for rows in generated.tables.values()):
        Random(1).shuffle(rows)
    script = (
        "from audit.random_cases import RandomCase\n"
        "from model.test_model_structure import fingerprint\n"
        f"print(*(fingerprint(RandomCase(seed).case()) for seed in {seeds}))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7", "TZ": "Pacific/Chatham"}
    elsewhere = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT / "tests", env=environment, capture_output=True, text=True, check=True
    )
    assert elsewhere.stdout.split() == [fingerprint(generated.case()) for generated in shuffled]
