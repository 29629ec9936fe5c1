"""How a command ends: its exit status, and tidying up after a signal."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence

from ..errors import Error, InvalidArgument
from .terminal import notify

SUCCESS = 0
FAILED = 1
BAD_REQUEST = 2  # argparse uses this too
FLAWS_FOUND = 3
_SIGNALLED = 128  # a shell reports a program that a signal ended as this plus the signal's number
_SIGPIPE = 13  # Windows has no such signal, so the signal module may lack its name
_TERMINATING = [number for number in signal.Signals if number.name in ("SIGTERM", "SIGHUP")]


class _Terminated(BaseException):
    """Is to SIGTERM and SIGHUP what KeyboardInterrupt is to SIGINT."""

    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number


def exit_status_of(run: Callable[[], int | None]) -> int:
    """Run a command. A failure is reported in one line, and an interruption or a closed pipe in none."""
    try:
        try:
            return run() or SUCCESS
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except BrokenPipeError:
        _discard_unwritten_output()
        return _SIGNALLED + _SIGPIPE
    except (Error, OSError) as error:
        _discard_unwritten_output()
        notify(f"tonebrush: {error}")
        return BAD_REQUEST if isinstance(error, InvalidArgument) else FAILED
    except KeyboardInterrupt:
        return _SIGNALLED + signal.SIGINT
    except _Terminated as termination:
        return _SIGNALLED + termination.signal_number


def _discard_unwritten_output() -> None:
    """Python flushes both streams once more as it exits, and would complain of one that cannot be written."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())


@contextlib.contextmanager
def _handling(numbers: Sequence[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    """Handle these signals within the block. One that is ignored, as SIGHUP is under nohup, stays ignored."""
    if threading.current_thread() is not threading.main_thread():  # no other thread may set a handler
        numbers = []
    heeded = [number for number in numbers if signal.getsignal(number) is not signal.SIG_IGN]
    earlier_handlers = {number: signal.signal(number, handler) for number in heeded}
    try:
        yield
    finally:
        for number, earlier_handler in earlier_handlers.items():
            signal.signal(number, earlier_handler)


def _stop(signal_number: int, _frame: object = None) -> None:
    raise KeyboardInterrupt if signal_number == signal.SIGINT else _Terminated(signal_number)


def unwinding_on_termination() -> contextlib.AbstractContextManager[None]:
    """Within the block, SIGTERM and SIGHUP raise an exception, so that sessions and partial files are removed."""
    return _handling(_TERMINATING, _stop)


@contextlib.contextmanager
def deferring_interruption() -> Iterator[None]:
    """A signal to stop takes effect once the block has ended. A second one takes effect at once."""
    received: list[int] = []

    def defer(signal_number: int, _frame: object) -> None:
        if received:
            _stop(signal_number)
        received.append(signal_number)

    try:
        with _handling([signal.SIGINT, *_TERMINATING], defer):
            yield
    finally:
        if received:
            _stop(received[0])
