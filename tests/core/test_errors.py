import threading
import warnings

import pytest

from napari_hdrtone import HDRToneWarning
from napari_hdrtone._jit.threads import limit_threads, parallel_map
from napari_hdrtone.core.errors import collected_warnings, warn


def test_nested_blocks_each_get_their_own_warnings():
    with collected_warnings() as outer:
        warn("before")
        with pytest.raises(KeyError), collected_warnings() as inner:
            warn("inside")
            raise KeyError
        warn("after")
    assert (outer, inner) == (["before", "after"], ["inside"])
    with pytest.warns(HDRToneWarning, match="shown"):
        warn("shown")


def test_warnings_from_the_thread_pool_reach_the_caller():
    both_threads_work = threading.Barrier(2, timeout=60)

    def work(name):
        both_threads_work.wait()
        warn(name)

    with limit_threads(2), collected_warnings() as messages:
        parallel_map(work, "ab")
    assert sorted(messages) == ["a", "b"]


def test_other_threads_and_other_libraries_still_warn():
    with pytest.warns() as shown, collected_warnings() as messages:
        thread = threading.Thread(target=warn, args=["from another job"])
        thread.start()
        thread.join()
        warnings.warn("from a library", stacklevel=1)
    assert messages == []
    assert [str(each.message) for each in shown] == ["from another job", "from a library"]
