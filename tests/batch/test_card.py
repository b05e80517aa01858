from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_hdrtone as hdr
from napari_hdrtone.batch import Order, find_brackets, plan_batch
from napari_hdrtone.batch.card import ShotFacts, group_shots
from napari_hdrtone.io import Exposure
from tests.batch.cards import photograph


def grouped(seconds, stops, biases=None, base=1 / 500, gap=10, **facts):
    biases = biases or [None] * len(stops)
    shots = [
        ShotFacts(Path(str(number)), second, Exposure(base * 2**stop), bias, **facts)
        for number, (second, stop, bias) in enumerate(zip(seconds, stops, biases, strict=True))
    ]
    return ["".join(shot.path.name for shot in bracket) for bracket in group_shots(shots, gap)]


@pytest.mark.parametrize(
    ("seconds", "stops", "more", "expected"),
    [
        ([0, 0, 1, 1, 2, 2], [0, -2, 2, 0, -2, 2], {}, ["012", "345"]),
        ([0, 0, 1, 1, 2, 2], [0, -2, 2, 0.33, -1.67, 2.33], {}, ["012", "345"]),
        ([0, 1, 2, 3], [0, -2, 0, 2], {}, ["123"]),
        ([0, 0, 1, 7], [0, -2, 2, 4], {}, ["012"]),
        ([0, 6, 14, 19], [-3, -1, 0, 2], {}, ["0123"]),
        ([0, 16, 80], [-2, 0, 2], {"base": 8}, ["012"]),
        ([0, 1, 2], [0, -0.33, 0.33], {}, ["012"]),
        ([0, 1], [0, 3], {}, ["01"]),
        ([0, 60, 130], [0, 2, 4], {}, []),
        ([0, 60, 130], [0, 2, 4], {"gap": 90}, ["012"]),
        ([0, 0, 0, 1], [0, 0, 0, 0], {}, []),
        ([0, 5], [0, 3], {}, []),
        ([0, 1, 2], [0, 1, 3], {"is_metered": True, "biases": [0, 0, 0]}, []),
        ([0, 1, 2], [-2, 0, 0], {"is_metered": True, "biases": [-2, 0, 2]}, ["012"]),
        ([0, 0, 1, 1], [0, -2, 2, 4], {"biases": [0, -2, 2, 0]}, ["012"]),
    ],
)
def test_what_makes_a_bracket(seconds, stops, more, expected):
    assert grouped(seconds, stops, **more) == expected


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.sampled_from([1, 3, 5, 7]), st.integers(1, 3), st.integers(-4, 4))))
def test_a_day_of_shooting_is_told_apart(day):
    shots, expected, clock = [], [], 0
    for count, step, base in day:
        exposures = [Exposure(2.0 ** (base + step * (n - count) - 6)) for n in range(count)]
        taken = [
            ShotFacts(Path(f"{clock}-{n}"), clock + n // 2, e) for n, e in enumerate(exposures)
        ]
        shots += taken
        expected += [tuple(taken)] * (count > 1)
        clock += 20
    assert group_shots(shots) == expected


def test_a_card_is_sorted_by_its_clock_and_not_by_names(tmp_path):
    for name, second, exposure in [("z", 0, 0.01), ("a", 1, 0.04), ("m", 2, 0.16), ("b", 90, 0.1)]:
        for suffix in ("jpg", "png"):
            photograph(tmp_path / f"{name}.{suffix}", second, exposure)
    photograph(tmp_path / "zoomed.jpg", 3, 0.64, focal_length=200.0)
    (tmp_path / "broken.jpg").write_text("not a picture")
    hdr.write(tmp_path / "plain.tif", hdr.read(tmp_path / "a.jpg"))
    card = find_brackets([tmp_path])
    assert sorted([path.name for path in bracket] for bracket in card.brackets) == [
        ["z.jpg", "a.jpg", "m.jpg"],
        ["z.png", "a.png", "m.png"],
    ]
    listed = "\n".join(card.lines())
    for fact in ("3 frames over 4.0 stops", "b.png (a single shot, 88 s", "damaged", "no date"):
        assert fact in listed
    assert len(card.singles) == 5
    items = plan_batch(Order("fuse", "fuse"), [tmp_path], tmp_path / "out", group=card)
    assert [item.inputs for item in items] == card.brackets
    assert len({item.output for item in items}) == 2


def test_the_search_can_be_cancelled(tmp_path):
    with pytest.raises(hdr.Cancelled):
        find_brackets([photograph(tmp_path / "a.jpg", 0, 1)], lambda *_: False)


def test_real_cameras(real_data):
    folder = real_data.parent / "field" / "brackets"
    if not folder.is_dir():
        pytest.skip("needs the field files")
    folders = [folder / "shop_sign", folder / "garden_12mp"]
    assert [len(bracket) for bracket in find_brackets(folders).brackets] == [4]
    assert [len(bracket) for bracket in find_brackets(folders, gap=120).brackets] == [4, 3]
