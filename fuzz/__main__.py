"""Fuzz each parser with atheris, in a process of its own, under a cap on time and memory.

    python -m fuzz [NAME...] [--seconds 60]
    python -m fuzz NAME --replay build/fuzz/NAME/crash-...

A finding is anything but a result or an HDRToneError: another exception, a warning of NumPy's, a
crash, a hang, or too much memory. Its input is left in build/fuzz/NAME, beside the log.
"""

import argparse
import os
import random
import re
import subprocess
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

FOLDER = Path("build/fuzz")
CAPS = ["-timeout=10", "-rss_limit_mb=2048", "-max_len=8192"]
FREE_MEMORY = 1 << 27  # what the readers are told; they must refuse a file that needs more
WATCHED = ["napari_hdrtone.io", "napari_hdrtone.core", "napari_hdrtone.batch"]
WORD = re.compile(rb'-?\d[\d.e-]*|null|true|false|(?<=: )"\w*"|\[[^][]*]|\{[^{}]*}')
EXTREME_WORDS = (
    b'0 -1 1e-320 1e38 1e308 1e999 NaN inf 99999999999999999999 null true "" [] {}'.split()
)
EXTREME_BYTES = [
    *(bytes(size) for size in (2, 4, 8)),
    *(start.ljust(size, b"\xff") for start in (b"\xff", b"\x7f", b"\x7e") for size in (2, 4, 8)),
]


def with_extreme_value(data, chance):
    """Changing single bytes seldom makes these, and mostly breaks the syntax of a text."""
    if words := list(WORD.finditer(data)) if chance.random() < 0.5 else ():
        (start, end), value = chance.choice(words).span(), chance.choice(EXTREME_WORDS)
    else:
        start, value = chance.randrange(len(data) + 1), chance.choice(EXTREME_BYTES)
        end = start + len(value)
    return data[:start] + value + data[end:]


def fuzz(name, arguments):
    """Hand this process over to libFuzzer."""
    os.environ["NUMBA_DISABLE_JIT"] = "1"  # as Python, kernels show their paths and check bounds
    import atheris

    with atheris.instrument_imports(include=WATCHED), tempfile.TemporaryDirectory() as folder:
        from fuzz.targets import TARGETS
        from napari_hdrtone import HDRToneError
        from napari_hdrtone.core import memory

        memory.available_memory = lambda: FREE_MEMORY
        parse, make_seeds = TARGETS[name]
        path = Path(folder) / "input"
        for number, seed in enumerate(make_seeds(path)):
            (FOLDER / name / "corpus" / f"seed-{number}").write_bytes(seed)
            parse(path, seed)  # also keeps the lazy imports out of the timed runs

        def run(data):
            with suppress(HDRToneError):
                parse(path, data)

        def mutate(data, most, seed):
            if seed % 2:
                return atheris.Mutate(data, most)
            return with_extreme_value(data, random.Random(seed))[:most]

        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        atheris.Setup([sys.argv[0], *CAPS, *arguments], run, custom_mutator=mutate)
        atheris.Fuzz()


def survives(name, seconds):
    """Fuzz one parser, and print how that ended."""
    log = FOLDER / name / "log.txt"
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("w") as file:
        command = [sys.executable, "-m", "fuzz", name, "--here", "--seconds", str(seconds)]
        code = subprocess.run(command, stdout=file, stderr=file, check=False).returncode
    runs = re.findall(r"Done (\d+) runs", log.read_text(errors="replace"))
    print(f"{name}: {f'FAILED, see {log}' if code else f'nothing found in {runs[-1]} runs'}")
    return code == 0


def main():
    parser = argparse.ArgumentParser(
        "python -m fuzz", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="parsers; by default all")
    parser.add_argument("--seconds", type=int, default=60, help="for each parser")
    parser.add_argument("--replay", help="run this one input again")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.replay or given.here:
        (name,) = given.names
        corpus = FOLDER / name / "corpus"
        corpus.mkdir(parents=True, exist_ok=True)
        flags = [f"-max_total_time={given.seconds}", f"-artifact_prefix={FOLDER / name}/"]
        fuzz(name, [*flags, given.replay or str(corpus)])

    from fuzz.targets import TARGETS

    if set(given.names) - TARGETS.keys():
        parser.error(f"the parsers are {', '.join(TARGETS)}")
    outcomes = [survives(name, given.seconds) for name in given.names or TARGETS]
    sys.exit(not all(outcomes))


if __name__ == "__main__":
    main()
