"""Collecting the warnings of one point, while other threads compute other points."""

import contextvars
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_sink: contextvars.ContextVar[list[str] | None] = contextvars.ContextVar("sink", default=None)
# The warnings module has one state for the process: the first thread in sets it, the last resets.
_lock = threading.Lock()
_redirection = ExitStack()
_users = 0


@contextmanager
def collecting() -> Iterator[list[str]]:
    global _users
    messages: list[str] = []
    token = _sink.set(messages)
    with _lock:
        if _users == 0:
            _redirect()
        _users += 1
    try:
        yield messages
    finally:
        _sink.reset(token)
        with _lock:
            _users -= 1
            if _users == 0:
                _redirection.close()


def _redirect() -> None:
    _redirection.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always", UserWarning)
    warnings.simplefilter("always", RuntimeWarning)
    show = warnings.showwarning

    def route(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
        sink = _sink.get()
        if sink is not None and issubclass(category, UserWarning | RuntimeWarning):
            sink.append(str(message))
        else:
            show(message, category, *rest, **named)

    warnings.showwarning = route
