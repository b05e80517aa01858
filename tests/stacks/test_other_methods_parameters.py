"""A parameter that belongs to another method leads the user to that method."""

import pytest

import napari_hdrtone as hdr
from tests.synthetic import room


@pytest.mark.parametrize(
    ("keywords", "way_out"),
    [
        ({"white_level": 2000}, "auto has no parameter 'white_level'.*method stretch"),
        ({"preset": "paper"}, "method curve or lne or retinex or windowed"),
        ({"method": "curve", "compression": 0.5}, "curve has no .*windowed"),
        ({"method": "curve", "detial": 0.5}, "did you mean 'detail'"),
    ],
)
def test_the_method_that_has_a_parameter_is_named(keywords, way_out):
    with pytest.raises(hdr.ArgumentError, match=way_out):
        hdr.tonemap(room(), **keywords)
    with pytest.raises(hdr.ArgumentError, match=way_out):
        hdr.fit_mapping([room()], **keywords)
