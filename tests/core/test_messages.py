"""An option that a message names is worded by each front, and users' text is left alone."""

import pickle
import warnings

import pytest

from napari_hdrtone.cli.terminal import as_flag
from napari_hdrtone.core.errors import FileError, warn
from napari_hdrtone.core.messages import Message, OptionName, worded

NAME = "{overwrite=True} --force.png"
MESSAGE = Message(f"{NAME} exists; use ", OptionName("overwrite", True), ".")


def test_python_reads_the_keyword():
    assert str(FileError(MESSAGE)) == f"{NAME} exists; use overwrite=True."


def test_the_option_survives_errors_warnings_nesting_and_a_cluster():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn(MESSAGE)
    sent = pickle.loads(pickle.dumps(FileError(MESSAGE)))
    for carrier in (FileError(MESSAGE), caught[0].message, Message("", MESSAGE), sent):
        assert worded(carrier, as_flag) == f"{NAME} exists; use --force."


@pytest.mark.parametrize(
    ("option", "flag"),
    [
        (OptionName("channel_axis"), "--channel-axis"),
        (OptionName("wrap", False), "--no-wrap"),
        (OptionName("ignore", []), "--ignore none"),
        (OptionName("group", "folder"), "--group folder"),
    ],
)
def test_the_command_reads_the_flag(option, flag):
    assert as_flag(option) == flag
