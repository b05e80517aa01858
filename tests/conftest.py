import os
from pathlib import Path

# Else the first test imports it, through a fixture, and may take its warnings for errors.
import napari.viewer  # noqa: F401
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real images; tests that need it are skipped without HDRTONE_DATA."""
    folder = os.environ.get("HDRTONE_DATA")
    if not folder:
        pytest.skip("HDRTONE_DATA is not set")
    return Path(folder)
