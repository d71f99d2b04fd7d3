"""Making Ctrl-C safe and certain.

Python raises KeyboardInterrupt in whatever code is running, and some code cannot take it. NumPy discards it while it
probes an operand, and so do finalisers and ctypes callbacks. Numba turns it into other errors, or crashes. A lock can
be left held. These are wrappers and not context managers, since `__exit__` can itself be interrupted before it acts.
"""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class _State(threading.local):
    """Only the main thread's is ever used, since only it receives signals."""

    watching = holding = pressed = False


_state = _State()


def heeded(function: Callable[P, T]) -> Callable[P, T]:
    """Ctrl-C interrupts the function. If that is lost or disguised, KeyboardInterrupt replaces its outcome."""
    return _guarded(function, holding=False)


def held(function: Callable[P, T]) -> Callable[P, T]:
    """Ctrl-C waits until the function ends or calls a heeded one. A second Ctrl-C never waits."""
    return _guarded(function, holding=True)


def _on_press(*_: object) -> None:
    _state.pressed = True
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if not _state.holding:
        raise KeyboardInterrupt


def _can_watch() -> bool:
    """A program that ignores Ctrl-C, or has a handler of its own, is left alone."""
    main = threading.current_thread() is threading.main_thread()
    return main and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def _guarded(function: Callable[P, T], holding: bool) -> Callable[P, T]:
    @wraps(function, updated=())
    def guarded(*arguments: P.args, **keywords: P.kwargs) -> T:
        outermost, was_holding = not _state.watching, _state.holding
        if outermost:
            if not _can_watch():
                return function(*arguments, **keywords)
            _state.pressed = False
        # Held code may be clearing up after an earlier press, which is then not its to raise.
        raised = holding and _state.pressed
        try:
            _state.watching, _state.holding = True, holding
            if outermost:
                signal.signal(signal.SIGINT, _on_press)
            if _state.pressed and not holding:
                raise KeyboardInterrupt
            return function(*arguments, **keywords)
        except KeyboardInterrupt:
            raised = True
            raise
        finally:
            _state.watching, _state.holding = not outermost, was_holding
            if outermost and signal.getsignal(signal.SIGINT) is _on_press:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            if _state.pressed and not raised and not (holding and was_holding):
                raise KeyboardInterrupt from None

    return guarded
