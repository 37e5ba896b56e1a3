import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_dir():
    """The folder of published data (`data/`) and reference values (`reference/`)."""
    folder = os.environ.get("LCE_REFERENCE_DIR")
    if not folder or not (Path(folder) / "reference").is_dir():
        pytest.skip("set LCE_REFERENCE_DIR to the folder of published data and reference values")
    return Path(folder).resolve()
