import os
import traceback
from pathlib import Path

# Else the first test imports it, through a fixture, and may take its warnings for errors.
import napari.viewer  # noqa: F401
import pytest
from dask.callbacks import Callback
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


@pytest.fixture(autouse=True)
def _no_global_dask_callbacks():
    """Fail if the package computes with Dask's global callbacks, which `to_numpy` avoids.

    In the viewer such a computation fails only now and then, so every test watches for one.
    """
    places = set()

    def note_the_caller(_graph):
        for frame, line in traceback.walk_stack(None):
            module = frame.f_globals.get("__name__", "")
            package = module.partition(".")[0]
            if package == "napari_hdrtone":
                places.add(f"{module}, line {line}")
            if package not in ("dask", "numpy", "xarray") and module != __name__:
                return

    with Callback(start=note_the_caller):
        yield
    assert not places
