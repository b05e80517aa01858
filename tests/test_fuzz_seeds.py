"""Fuzzing gets nowhere from a seed that its parser refuses."""

import pytest

from fuzz.targets import TARGETS


@pytest.mark.filterwarnings("ignore::napari_hdrtone.HDRToneWarning")
@pytest.mark.parametrize("name", TARGETS)
def test_every_seed_is_valid(tmp_path, name):
    parse, make_seeds = TARGETS[name]
    seeds = list(make_seeds(tmp_path / "input"))
    assert seeds
    for seed in seeds:
        parse(tmp_path / "input", seed)
