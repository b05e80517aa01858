"""Collect the warnings of one job, without disturbing jobs that run in other threads."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

collector: ContextVar[list[str] | None] = ContextVar("warning_collector", default=None)
"""The list to which `errors.warn` appends, or None while warnings are shown as usual."""


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that receives the messages of `errors.warn`, instead of showing them.

    It also receives those of the work that this thread hands to our thread pool. Where blocks are
    nested, only the innermost list receives a message.
    """
    messages: list[str] = []
    token = collector.set(messages)
    try:
        yield messages
    finally:
        collector.reset(token)
