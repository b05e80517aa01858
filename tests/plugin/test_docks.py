import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

from qtpy.QtCore import QObject
from qtpy.QtWidgets import QAbstractButton, QDockWidget, QLabel

from napari_hdrtone.plugin.controls.dock import docks_of, open_dock
from napari_hdrtone.plugin.controls.manual import manual_folder, show_page
from napari_hdrtone.plugin.controls.parts import Fold
from napari_hdrtone.plugin.controls.runner import Runner
from tests.plugin.helpers import close, names
from tests.plugin.test_manifest import MANIFEST
from tests.synthetic import room


def menu_entry(viewer, title):
    plugins = viewer.window.plugins_menu.actions()
    ours = next(action for action in plugins if action.text() == "HDR Tone").menu()
    return next(action for action in ours.actions() if action.text().startswith(f"{title} (HDR"))


def cut_off(widget):
    """The texts that have less room than they need."""
    for each in widget.native.findChildren(QAbstractButton) + widget.native.findChildren(QLabel):
        if each.isVisible() and each.text():
            wraps = isinstance(each, QLabel) and each.wordWrap()
            words = each.text().split() if wraps else []
            need = max(
                map(each.fontMetrics().horizontalAdvance, words), default=each.sizeHint().width()
            )
            if each.width() < need or (wraps and each.height() < each.heightForWidth(each.width())):
                yield each.text()


def test_all_docks_share_one_tab_group_on_a_small_screen_with_no_text_cut_off(window, qtbot):
    main = window.window._qt_window
    main.resize(1366, 700)
    for entry in MANIFEST.contributions.widgets:
        menu_entry(window, entry.display_name).trigger()
        qtbot.wait(5)
        widget = next(dock for dock in docks_of(window) if dock.title == entry.display_name)
        for part in (*widget.body, *getattr(widget, "folds", ())):
            if isinstance(part, Fold):
                part.heading.value = True
        qtbot.wait(20)
        assert widget.is_in_view and not list(cut_off(widget)), widget.title
        assert widget.native.width() <= 380, widget.title
        assert (manual_folder() / widget.page.partition("#")[0]).is_file()
        assert widget.page != "viewer.md", widget.title
    assert main.width() == 1366 and main.height() <= 768
    assert len(main.tabifiedDockWidgets(widget.native.parentWidget())) == len(docks_of(window)) - 1


def test_a_dock_opens_once_by_any_route(window, qtbot):
    window.add_image(room(), rgb=True)
    first = window.window.add_plugin_dock_widget("napari-hdrtone", "Tone curve")[1]
    first.live.value, first.detail.value = False, 0.9
    menu_entry(window, "Tone curve").trigger()
    again = window.window.add_plugin_dock_widget("napari-hdrtone", "Tone curve")[1]
    assert again is first and first.detail.value == 0.9 and len(window.window.dock_widgets) == 1

    for title in ("Drago", "Reinhard", "Drago"):  # the last is open, behind the other
        menu_entry(window, title).trigger()
        qtbot.wait(50)
    assert [dock.title for dock in docks_of(window) if dock.is_in_view] == ["Drago"]
    frames = window.window._qt_window.findChildren(QDockWidget)
    assert sum(frame.windowTitle() == "Tone curve" for frame in frames) == 1


def test_a_closed_dock_stops_working(viewer, finish, qtbot):
    viewer.add_image(room(), rgb=True, name="a")
    widget = open_dock(viewer, "Inspect")
    widget.false_colour.value = True
    finish(widget)
    close(widget)
    viewer.add_image(room(seed=1), rgb=True, name="b")
    qtbot.wait(200)
    assert names(viewer) == ["a", "a (false colour)", "b"] and not widget.is_busy


def test_closed_docks_can_be_freed_by_a_workers_garbage_collection(viewer, qtbot):
    viewer.add_image(room(), rgb=True)
    docks = weakref.WeakSet()
    gc.disable()
    try:
        for title in ("Drago", "Inspect", "Batch"):
            widget = open_dock(viewer, title)
            docks.add(widget)
            widget.wait()
            close(widget)
            widget.wait()
        del widget
        qtbot.wait(20)
        with ThreadPoolExecutor(1) as worker:
            worker.submit(gc.collect).result()
    finally:
        gc.enable()
    qtbot.wait(50)  # Qt deletes them now
    assert not docks


def test_destroying_a_runners_parent_stops_its_work(qtbot):
    parent, ended = QObject(), threading.Event()

    def work(progress):
        try:
            while not ended.wait(0.005):
                progress(0, "Waiting")
        finally:
            ended.set()

    runner = Runner(parent)
    runner.start(work, print)
    parent.deleteLater()
    try:
        qtbot.waitUntil(ended.is_set)
    finally:
        ended.set()


def test_help_shows_the_widgets_page_and_follows_links(viewer):
    widget = open_dock(viewer, "Retinex")
    manual = show_page(widget.page, widget.native.window())
    assert "Meylan" in manual.toPlainText() and "<!--" not in manual.toPlainText()
    manual.turn_to("viewer.md#inspect")
    assert manual.verticalScrollBar().value() > 0
    manual.close()


def test_a_long_message_can_be_read_whole_and_names_stay_text(window, qtbot, notices):
    widget = open_dock(window, "Tone curve")
    qtbot.waitUntil(lambda: widget.is_in_view)
    label, page = widget.status.text.native, widget.status.page
    for count, scrolls in ((3, False), (40, True)):
        widget.runner.refuse("The layer <b>a&lt;b cannot be read. " * count)
        qtbot.wait(50)
        assert label.height() >= label.heightForWidth(label.width())
        assert page.verticalScrollBar().isVisible() == scrolls == (label.height() > page.height())
    assert "<b>" not in notices[0] and "&lt;" not in notices[0]
    assert notices[0].replace("\N{ZERO WIDTH SPACE}", "").startswith("The layer <b>a&lt;b")
