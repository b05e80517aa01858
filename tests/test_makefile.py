"""Every target's commands, including those that the tests' own set-up never runs."""

import re
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest

import napari_hdrtone as hdr
from napari_hdrtone.plugin import launch

ROOT = Path(__file__).parents[1]
TARGETS = re.search(r"^\.PHONY: (.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1].split()

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")


def commands_of(target):
    dry_run = ["make", "--dry-run", "--always-make", "--no-print-directory", target]
    return subprocess.check_output(dry_run, cwd=ROOT, text=True)


@pytest.mark.parametrize("target", TARGETS)
def test_the_shell_can_parse_a_target(target):
    parsed = subprocess.run(["sh", "-n"], input=commands_of(target), text=True, capture_output=True)
    assert parsed.returncode == 0, parsed.stderr


def test_run_installs_qt_and_every_reader():
    assert '-e ".[qt,all]"' in commands_of("run")


def test_make_run_writes_its_picture_without_a_display(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(launch, "has_display", lambda: False)
    runpy.run_path(str(ROOT / "scripts" / "demo.py"))
    assert 60 < hdr.read("hdrtone-sample.png").mean() < 180
