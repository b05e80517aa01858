import pytest

from napari_hdrtone import HDRToneError
from napari_hdrtone.batch.times import resolve_times, times_from_exif
from napari_hdrtone.io import Exposure

NAMES = ["shots/a 1.jpg", "shots/a 11.jpg", "shots/é.jpg"]
TIMES = [0.004, 0.25, 2]


@pytest.mark.parametrize("text", ["1/250,1/4,2", "4ms, 0.25 s, 2", "0,004; 0,25; 2", "4e-3 .25 2"])
def test_a_typed_list(text):
    assert resolve_times(text, NAMES) == TIMES


@pytest.mark.parametrize(
    "text",
    [
        "1/250\n\n0.25 # the middle\n2\n",
        "seconds\r\n0,004\r\n0,25\r\n2\r\n",
        "1/250, 1/4, 2",
        "a 1.jpg 0.004 # dark, noisy\na 11.jpg 0.25 # fine, sharp\né.jpg 2 # bright; blurred",
        "# name exposure 1/speed\né.jpg 2 0.5\na 11.jpg 0.25 4\na 1.jpg 0.004 250\nother.jpg 9 9",
        "Shot on Monday\nISO,File,Exposure\n100,a 1.jpg,0.004\n100,A 11.JPG,0.25\n100,é.jpg,2",
        '"a 1.jpg";"0,004"\n"a 11.jpg";"0,25"\n"é.jpg";"2"',
        "a 1\t1/250 s\na 11\t1/4 s\né\t2 s",
        "a 1.jpg: 1/250\n# a 11.jpg: 1/8\na 11.jpg: 1/4\né.jpg: 2",
        "0.004 a 1.jpg\n0.25 a 11.jpg\n2 é.jpg",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_text_file(tmp_path, text, encoding):
    (tmp_path / "times.txt").write_bytes(text.encode(encoding))
    assert resolve_times(str(tmp_path / "times.txt"), NAMES) == TIMES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n2", "2 times for 3 frames"),
        ("a 1.jpg 1\na 11.jpg 2", "no time for shots/é.jpg"),
        ("1\n0\n2", "Line 2 .*'0'"),
        ("1\n1/0\n2", "Line 2 .*'1/0'"),
        ("a 1.jpg;1,000", "Line 1 .*'1,000'"),
        ("a 1.jpg 1\na 1.jpg 2", "Line 2 .* a second time"),
        ("1 8\n2 8\n3 8", "could be 1 or 8"),
        ("\0\1", "not UTF-8 text"),
    ],
)
def test_an_unclear_file_is_refused_by_line(tmp_path, text, message):
    (tmp_path / "times.txt").write_text(text)
    with pytest.raises(HDRToneError, match=message):
        resolve_times(tmp_path / "times.txt", NAMES)


def test_a_missing_file_or_a_bad_list():
    with pytest.raises(HDRToneError, match=r"nothing\.txt is not a file"):
        resolve_times("nothing.txt", NAMES)
    with pytest.raises(HDRToneError, match="'fast'"):
        resolve_times("1,fast,2", NAMES)


def test_aperture_and_iso_count():
    exposures = [Exposure(0.01, 4, 100), Exposure(0.01, 8, 100), Exposure(0.02, 4, 400)]
    assert times_from_exif(exposures) == pytest.approx([0.01, 0.0025, 0.08])
    assert times_from_exif([Exposure(1, 4), Exposure(2)]) == [1, 2]
    assert times_from_exif([Exposure(1), None]) is None
