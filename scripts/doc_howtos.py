"""Make the pictures for the how-to pages, and for expand, mantiuk, the classics and stretch.

Run it with `make docs`, or name some of its pages: `python scripts/doc_howtos.py stretch`.
"""

import re
import sys
from contextlib import chdir
from tempfile import TemporaryDirectory

import dask.array as da
import numpy as np
from doc_figures import FOLDER, exposed, side_by_side
from doc_tones import ROOM, YARD, layer, plot, sweep
from matplotlib.figure import Figure
from PIL import Image

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.core.pixels.encoding import LUMA, srgb_encode

RED, BLUE = (1, 0.23, 0.19), (0.1, 0.35, 1)


def grey(levels):
    """Turn a grey picture into RGB."""
    return np.repeat(np.asarray(levels)[..., None], 3, axis=-1)


def marked(picture, mask, colour):
    return np.where(np.asarray(mask, bool)[..., None], colour, picture)


def run(command):
    if main(command.split()):
        raise SystemExit(f"hdrtone {command} failed.")


def saved(*paths):
    """Read 8-bit pictures, captioned with their paths, and halve the panoramas."""
    pictures = {}
    for path in paths:
        with Image.open(path) as picture:
            small = picture.convert("RGB").reduce(2 if picture.width > 1000 else 1)
        pictures[path] = np.asarray(small) / 255
    return pictures


def examples(page):
    """Run the Python examples of a page of the manual, and return the names that they define."""
    text, names = (FOLDER.parent / f"{page}.md").read_text("utf-8"), {}
    with TemporaryDirectory() as folder, chdir(folder):
        for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            exec(code, names)
    return names


def choosing():
    counts = hdr.data.fading_cells()[0, 32:352]
    plain = (counts - counts.min()) / np.ptp(counts)
    yard = YARD[:, 60:444]
    pictures = {
        "one exposure": exposed(yard, 85),
        "auto chose laplacian": hdr.tonemap(yard).image,
        "minimum to maximum": grey(plain),
        "auto chose stretch": grey(hdr.tonemap(counts).image),
    }
    side_by_side("choosing-auto", pictures)


def commands():
    """Run the commands of the pages on the command and on batches, and show what they write."""
    with TemporaryDirectory() as folder, chdir(folder):
        hdr.data.save_files()
        run("tonemap scenes/courtyard.exr -o courtyard.png")
        run("tonemap scenes/courtyard.exr -o curve.png --method curve --detail 0.3")
        side_by_side("command-tonemap", saved("courtyard.png", "curve.png"))
        run("fuse bracket/ -o pictures/ --format jpg")
        run("merge bracket/ -o light/")
        run("tonemap light/ -o vivid/ --look vivid --gain-map")
        side_by_side("command-card", saved("bracket/3.jpg", "pictures/1.jpg", "vivid/1.jpg"))
        run("tonemap scenes/ -o pictures/ --format jpg")
        scenes = "courtyard", "interior", "sunrise"
        side_by_side("batches-folder", saved(*(f"pictures/{name}.jpg" for name in scenes)))
        run("tonemap control.ome.tif treated.ome.tif -o compared/ --shared --max-projection")
        side_by_side("batches-shared", saved("compared/control.png", "compared/treated.png"))
        frames = "shot/frame.####.exr"
        run(f"tonemap {frames} -o aces/frame.####.png --method view --view aces")
        run(f"tonemap {frames} -o frames/frame.####.png")
        for way in "aces", "frames":
            side_by_side(f"shots-{way}", saved(*(f"{way}/frame.000{n}.png" for n in (1, 4, 8))))


def python():
    result = hdr.tonemap(YARD, "retinex", strength=0.8)
    mask = layer(result.diagnostics["mask"])
    side_by_side("python-result", {"result.image": result.image, 'diagnostics["mask"]': mask})


def view():
    views = {name: hdr.tonemap(ROOM, "view", view=name).image for name in ("standard", "aces")}
    side_by_side("view", {**views, "auto, for comparison": hdr.tonemap(ROOM).image})
    sweep("view-exposure", ROOM, "view", "exposure", (-3, -1, 1), view="aces")


def expand():
    photo = np.rint(255 * exposed(ROOM, 85).clip(0, 1)).astype(np.uint8)

    def darker(**settings):
        return srgb_encode(hdr.expand(photo, **settings).image / 8)

    pictures = {"only gamma undone, -3 stops": darker(strength=0), "expand, -3 stops": darker()}
    side_by_side("expand", {"the photo": photo / 255, **pictures})
    found = hdr.expand(photo).diagnostics
    clipped = marked(photo / 255, found["clipped"], RED)
    side_by_side("expand-diagnostics", {"clipped": clipped, "lift": layer(found["lift"])})
    side_by_side("expand-strength", {f"strength={s}": darker(strength=s) for s in (0.3, 1, 2)})

    mapped = hdr.tonemap(YARD, "windowed").image
    found = hdr.expand(mapped, "windowed").diagnostics
    layers = {name: layer(found[name]) for name in ("guidance", "luminance")}
    side_by_side("expand-windowed", {"the input": mapped, **layers})
    lights = {beta: hdr.expand(mapped, "windowed", expansion=beta).image for beta in (0.2, 0.6, 1)}
    pictures = {f"expansion={beta}": exposed(light, 95) for beta, light in lights.items()}
    side_by_side("expand-expansion", pictures)
    paper = hdr.expand(mapped, "windowed", preset="paper", expansion=0.5, detail=0.1).image
    for name, light in ("original", YARD), ("synthesised", paper):
        light = light / np.percentile(light @ LUMA, 85)
        row = {f"{name}, {s:+} stops": srgb_encode(light * 2.0**s) for s in (-3, 0, 3)}
        side_by_side(f"expand-{name}", row)


def mantiuk():
    found = hdr.tonemap(YARD, "mantiuk").diagnostics
    side_by_side("mantiuk-diagnostics", {name: layer(found[name]) for name in found})
    sweep("mantiuk-scale", YARD, "mantiuk", "contrast_scale", (0.03, 0.1, 0.6))


def classics():
    sweeps = {
        "reinhard": ("key", (0.05, 0.18, 0.5)),
        "drago": ("bias", (0.6, 0.85, 1)),
        "durand": ("base_contrast", (5, 30, 300)),
        "fattal": ("gradient_exponent", (0.75, 0.88, 0.97)),
    }
    side_by_side("classics", {method: hdr.tonemap(ROOM, method).image for method in sweeps})
    for method, (parameter, values) in sweeps.items():
        sweep(f"classics-{method}", YARD, method, parameter, values)
    for method in "durand", "fattal":
        found = hdr.tonemap(YARD, method).diagnostics
        side_by_side(f"classics-{method}-layers", {name: layer(found[name]) for name in found})


def stretch():
    counts = hdr.data.fading_cells()[0]

    def shown(**settings):
        return grey(hdr.tonemap(counts, "stretch", **settings).image)

    plain = grey((counts - counts.min()) / np.ptp(counts))
    side_by_side("stretch", {"minimum to maximum": plain, "stretch": shown()})
    levels = {"black_level": 395, "white_level": 2500}
    bends = {"linear": {}, "gamma": {"gamma": 0.5}, "asinh": {"softening": 50}}
    bends["log"] = bends["asinh"]
    pictures = {name: shown(function=name, **levels, **bend) for name, bend in bends.items()}
    side_by_side("stretch-functions", pictures)
    pictures = {f"softening={it}": shown(softening=it, **levels) for it in (5, 50, 500)}
    side_by_side("stretch-softening", pictures)
    result = hdr.tonemap(counts, "stretch", black_level=395, white_level=800)
    picture, clipped = grey(result.image), result.diagnostics["clipped"]
    overlay = marked(marked(picture, clipped == 1, BLUE), clipped == 2, RED)
    side_by_side("stretch-clipped", {"white_level=800": picture, "clipped": overlay})
    plot("stretch-curve", hdr.tonemap(counts, "stretch").diagnostics["tone_curve"])

    names = examples("stretch")
    pictures = {"automatic": grey(hdr.tonemap(names["chest"], "stretch").image)}
    for window in "lung", "soft_tissue", "bone":
        pictures[window] = grey(hdr.tonemap(names["chest"], "stretch", ct_window=window).image)
    side_by_side("stretch-ct", pictures)
    low, high = np.percentile(names["sky"], [0.1, 99.5])
    plain = ((names["sky"] - low) / (high - low)).clip(0, 1)
    side_by_side("stretch-composite", {"linear": plain, "stretch": names["stars"].image})


def stacks():
    cells = hdr.data.fading_cells()
    for name, per_plane in ("shared", False), ("per-plane", True):
        frames = hdr.tonemap(cells, per_plane=per_plane).image
        side_by_side(f"stacks-{name}", {f"frame {n}": grey(frames[n]) for n in (0, 4, 8, 11)})

    y, x = np.mgrid[-32:32, -32:32]
    peaks = np.full((200, 1, 1), 300)
    peaks[5] = 3000
    movie = np.random.default_rng(0).poisson(100 + peaks * np.exp(-(x**2 + y**2) / 200))
    figure = Figure((9, 3), layout="constrained")
    ways = {"In memory": movie, "Lazy, and only browsed": da.from_array(movie, (1, 64, 64))}
    for axes, (title, stack) in zip(figure.subplots(1, 2, sharey=True), ways.items(), strict=True):
        rows = np.asarray(hdr.tonemap(stack).image[4:6, 32])
        axes.plot(rows.T, label=["an ordinary frame", "the flash"])
        axes.set(title=title, xlabel="column", ylabel="display value", ylim=(0, 1.02))
    axes.legend(loc="lower center")
    figure.savefig(FOLDER / "stacks-flash.jpg", dpi=110, pil_kwargs={"quality": 90})


def formats():
    with TemporaryDirectory() as folder, chdir(folder):
        hdr.write("room.jpg", hdr.tonemap(ROOM), gain_map=ROOM)
        light, ordinary = hdr.read("room.jpg"), hdr.read("room.jpg", gain_map=False) / 255
    pictures = {"gain_map=False": ordinary, "with the gain map, -3 stops": srgb_encode(light / 8)}
    side_by_side("formats-gain-map", pictures)


PAGES = choosing, commands, python, view, expand, mantiuk, classics, stretch, stacks, formats

if __name__ == "__main__":
    for page in PAGES:
        if page.__name__ in sys.argv[1:] or not sys.argv[1:]:
            page()
