"""Tables of times as people write them."""

import csv
import io
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_hdrtone import HDRToneError, HDRToneWarning
from napari_hdrtone.batch.times import resolve_times
from napari_hdrtone.batch.times.table import read_table

NAMES = ["a.png", "b.png", "c.png"]
TIMES = [0.004, 0.016, 0.064]
pytestmark = pytest.mark.filterwarnings("error::napari_hdrtone.HDRToneWarning")


@pytest.fixture
def read(tmp_path):
    def run(text, names=NAMES):
        (tmp_path / "times.txt").write_text(text, encoding="utf-8")
        return resolve_times(tmp_path / "times.txt", names)

    return run


def table(heading, row, values):
    rows = [
        row.format(name=n, value=v, i=i) for i, (n, v) in enumerate(zip(NAMES, values, strict=True))
    ]
    return "\n".join([heading, *rows])


@pytest.mark.parametrize(
    ("heading", "row", "values"),
    [
        ("file,exposure (ms)", "{name},{value}", [4, 16, 64]),
        ("file;Exposure [\N{MICRO SIGN}s]", "{name};{value}", [4000, 16000, 64000]),
        ("name\texposure_ms", "{name}\t{value}", [4, 16, 64]),
        ("name,ExposureTimeMs", "{name},{value}", [4, 16, 64]),
        ("file,exposure (ms)", "{name},{value}", ["4", "0.016 s", "64ms"]),
        ("file,exposure\n,ms", "{name},{value}", [4, 16, 64]),
        ("file,times", "{name},{value}", TIMES),
        ("# Exposure times in milliseconds", "{name} {value}", [4, 16, 64]),
        ("The nave (ms)", "{name} {value}", [4, 16, 64]),
        ("exposure (ms)", "{value}", [4, 16, 64]),
        ("file,delay (ms),exposure", "{name},5{i},{value}", TIMES),
        ("File,Aperture,Exposure time (s)", "{name},8,{value}", TIMES),
        ("File name  F-number  Exposure time (ms)", "{name} 8 {value}", [4, 16, 64]),
        ("aperture,exposure", "8,{value}", TIMES),
        ("file,exposure bias,exposure time", "{name},{i},{value}", TIMES),
        ("file,time,shutter", "{name},12:00:0{i},{value}", TIMES),
        ("file,time (s),exposure (ms)", "{name},1{i},{value}", [4, 16, 64]),
        ("file date exposure iso", "{name} 2020:01:02 03:04:0{i} {value} 100", TIMES),
        ("Datei;Blende;Belichtung", "{name};f/8;{value}", ["0,004", "0,016", "0,064"]),
        ("", "{name} 12:00:0{i} {value}", TIMES),
        ("", "{i} {name} {value}", TIMES),
        ("", "{name} 8 {value} 100", ["1/250", "1/62.5", "0.064"]),
        ("# Filename 1/shutter_speed f/stop", "{name} {value} 8", [250, 62.5, 15.625]),
        ("file,shutter speed (1/s)", "{name},{value}", [250, 62.5, 15.625]),
        ("file,shutter speed", "{name},{value}", TIMES),
        ("file,exposure,ISO\n,ms,-", "{name},{value},100", [4, 16, 64]),
        ("file,exposure (ms),ISO\n,msec,", "{name},{value},100", [4, 16, 64]),
        ("file\tdelay\texposure\n\t[s]\t[ms]", "{name}\t5\t{value}", [4, 16, 64]),
        ("file exposure iso\nms", "{name} {value} 100", [4, 16, 64]),
        ("file;shutter\n;1/s", "{name};{value}", [250, 62.5, 15.625]),
        ("file,exposure,unit", "{name},{value}", ["4,ms", "16000,us", "0.064,s"]),
        ("file,unit,exposure", "{name},ms,{value}", [4, 16, 64]),
        ("", "{name};{value};ms", [4, 16, 64]),
        ("", "{value}\tms", [4, 16, 64]),
        ("Datei;Belichtung (ms);ISO", "{name};{value};100", [4, 16, 64]),
        ("SourceFile,ExifIFD:ExposureTime,File:FileSize", "{name},{value},{i}0", TIMES),
        ("file,ExposureTime,FNumber,ISO,Sharpness", "{name},{value},8,100,{i}0", TIMES),
        ("file,sensor,exposure", "{name},21.{i},{value}", TIMES),
        ("shot,file,exposure", "{i},{name},{value}", TIMES),
        ("Exposures of the nave\nfile,exposure", "{name},{value}", TIMES),
        ("file,exposure\nShot from the door", "{name},{value}", TIMES),
    ],
)
def test_the_column_and_its_unit_are_found(read, heading, row, values):
    assert read(table(heading, row, values)) == pytest.approx(TIMES)


def test_a_likely_reading_is_announced(read):
    with pytest.warns(HDRToneWarning, match="read as 1/250 s"):
        assert read('file,shutter speed\na.png,250\nb.png,4\nc.png,2"5') == [0.004, 0.25, 2.5]
    with pytest.warns(HDRToneWarning, match="only column that changes"):
        assert read(table("", "{name} 8 {value}", TIMES)) == TIMES


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-16-le"])
def test_another_encoding_is_refused_and_not_guessed(tmp_path, encoding):
    text = "file;exposure (\N{MICRO SIGN}s)\ncafé.png;500\nb.png;2000"
    (tmp_path / "times.csv").write_bytes(text.encode(encoding))
    with pytest.raises(HDRToneError, match=r"times\.csv is not UTF-8 text; save it as that"):
        resolve_times(tmp_path / "times.csv", ["café.png", "b.png"])


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("note", ["a\tb", "a; b", "a, b", "a | b", "no #2", 'a "b"', "a\nb 7"])
@pytest.mark.parametrize("noted", [["a.png"], NAMES])
def test_a_note_hides_no_time_wherever_csv_has_written_it(read, separator, note, noted):
    rows = [[name, note if name in noted else "", t] for name, t in zip(NAMES, TIMES, strict=True)]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerows([["file", "note", "exposure (s)"], *rows])
    assert read(text.getvalue()) == TIMES


@pytest.mark.parametrize("form", ["ƒ / {}", "Ƒ/{}", "f /{}", "F {}", "f\N{DIVISION SLASH}{}"])
@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("heading", [["file", "aperture", "exposure"], []])
def test_an_aperture_counts_however_it_is_typed(read, form, separator, heading):
    row = separator.join(["{name}", "{value}", "1s"])
    text = table(separator.join(heading), row, map(form.format, [16, 8, 4]))
    assert read(text) == pytest.approx([1 / 16, 1 / 4, 1])


@pytest.mark.parametrize("heading", ["aperture", "iso", "gain"])
def test_a_setting_that_changes_in_words_is_refused(read, heading):
    with pytest.raises(HDRToneError, match=f"column '{heading}' .* not numbers"):
        read(table(f"file,{heading},exposure", "{name},{value},1", ["low", "mid", "high"]))


@pytest.mark.parametrize("heading", ["file;exposure;ISO", "File;EXIF:ExposureTime;EXIF:ISO"])
@pytest.mark.parametrize("iso", ["1600", "1,600", "1.600", "1 600", "1'600", "1600.0", "1600.000"])
def test_an_iso_may_have_a_thousands_separator(read, heading, iso):
    assert read(table(heading, "{name};1;{value}", [100, "400.000", iso])) == [1, 4, 16]


def test_a_note_under_the_table_gives_the_unit(read):
    assert read("a.png 4\nb.png 16\nc.png 64\nAll times are in ms.") == TIMES


def test_settings_that_name_themselves_need_no_heading(read):
    assert read("a.png 1 f/8 ISO100\nb.png 1 f/4 ISO100\nc.png 1 f/4 ISO400") == [0.25, 1, 4]


def test_an_aperture_or_iso_that_changes_counts(read):
    text = "file,aperture,iso,exposure\na.png,f/8,100,1\nb.png,f/4,100,1\nc.png,f/4,400,1"
    assert read(text) == pytest.approx([0.25, 1, 4])


@pytest.mark.parametrize(
    ("heading", "row", "values", "message"),
    [
        ("", "{name} 1{i} {value}", TIMES, "could be 10 or 0.004"),
        ("file,shutter", "{name},{value}", [2, 8, 30], "could mean 30 s or 1/30 s"),
        ("file,exposure,exp time", "{name},1{i},{value}", TIMES, "'exp time' .* 'exposure'"),
        ("file,iso,exposure (EV)", "{name},100,{value}", [1, 2, 3], "none of the columns"),
        ("file,EV", "{name},{value}", [1, 2, 3], "none of the columns"),
        ("file,aperture", "{name},{value}", [2, 4, 8], "none of the columns"),
        ("file,iso,exposure", "{name},100,{value}", [1, "n/a", 3], "Line 3 .*'n/a'"),
        ("file,exposure", "{name},{value}", ["0,5", 1, 2], "Line 2 .* other columns"),
        ("file,exposure", "{name},{value}", ["1,5", "3,5", "7,5"], "Line 2 .* other columns"),
        ("file;exposure", "{name};{value}", ["0,5", 1, "1.250"], "Line 4 .* mark thousands"),
        ("file,exposure", "{name},{value}", [1, "", 3], "no time for b.png"),
        ("file,exposure,gain", "{name},1,{value}", [1, 4, 16], "column 'gain'"),
        ("file,exposure,filter", "{name},1,{value}", ["ND8", "ND4", "ND2"], "column 'filter'"),
        ("", "{name} 1/60 {value}", [100, 400, 1600], "column that begins with 100"),
        (
            "file,exposure,iso",
            "{name},1,{value}",
            [100, "auto", 400],
            "Line 3 .*'auto' under 'iso'",
        ),
        ("file,exposure (s)\n,ms", "{name},{value}", TIMES, "Line 2 .* second unit"),
        ("file,exposure,unit", "{name},{value},ticks", TIMES, "column 'unit'"),
        ("file,exposure (ticks)", "{name},{value}", TIMES, "none of the columns"),
        ("", "{name} {value}", [1, "2\n# in ms", 3], "Line 4 .* second unit"),
        ("file,exposure,f,iso,ND", "{name},1,8,100,{value}", [8, 4, 2], "column 'nd'"),
        ("file,exposure,gain", "{name},1,{value}", [1, 1.26, 1], "column 'gain'"),
        ("gain,exposure", "{i},{value}", [4, 16, 64], "column .gain."),
        ("", "{value} other{name}", TIMES, "no time for a.png"),
    ],
)
def test_an_ambiguous_table_says_why(read, heading, row, values, message):
    with pytest.raises(HDRToneError, match=message):
        read(table(heading, row, values))


@pytest.mark.parametrize(
    "text",
    [
        "my day/a.png 2\nnight/a.png 1",
        "D:\\shots\\night\\a.png;1\nD:\\shots\\my day\\a.png;2\nD:\\shots\\noon\\a.png;3",
        "folder,file,exposure\nnight,a.png,1\nmy day,a.png,2",
        "./night/a 1\na.png 2",
    ],
)
def test_folders_tell_equal_names_apart(read, text):
    assert read(text, ["night/a.png", "my day/a.png"]) == [1, 2]


def test_one_table_serves_the_brackets_of_several_folders(read):
    text = "one/a.png 1\none/b.png 2\ntwo/a.png 3\ntwo/b.png 4"
    assert read(text, ["two/a.png", "two/b.png"]) == [3, 4]
    with pytest.raises(HDRToneError, match="second time"):
        read(text, ["three/a.png", "three/b.png"])
    with pytest.raises(HDRToneError, match=r"could mean one/a\.png or two/a\.png"):
        read("a.png 1\na.png 2", ["one/a.png", "two/a.png"])


WORDS = [*NAMES, "exposure", "(ms)", "1/", "shutter", "iso", "0", "4", "1e999", "12:00", "x/"]


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.sampled_from([*WORDS, *' ,;\t\n\n#"']), max_size=30).map("".join))
def test_any_text_gives_times_or_a_refusal(text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HDRToneWarning)
        try:
            exposures = read_table(text, NAMES[:2], "times.txt")
        except HDRToneError as error:
            assert "times.txt" in str(error)
        else:
            assert [0 < each.seconds < float("inf") for each in exposures] == [True] * len(
                exposures
            )
