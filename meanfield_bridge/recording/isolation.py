"""Reads a file in a child process, since damage can make a compiled library spin or crash.

The parent only waits, so it answers Ctrl-C. The child counts its own CPU time, which neither a slow
disk nor a busy machine adds to, against allowances that grow with the file.
"""

import faulthandler
import gc
import io
import os
import pickle
import signal
import sys
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn, TypeVar

from meanfield_bridge.errors import InputError

Read = TypeVar("Read")

PATIENCE = 5.0
"""CPU seconds for one call of a library on a small file. A healthy one takes milliseconds."""

# Healthy files are read ten times faster than these, NIX being the slowest as a whole.
_CALL_BYTES_PER_SECOND, _WHOLE_BYTES_PER_SECOND = 1e7, 1e4
_LARGEST_ARRAY, _SMALL_FILE_CALLS, _BEAT = 2e9, 12, 0.1


def isolated(path: Path, read: Callable[[], Read]) -> Read:
    """What `read` returns or raises. If it hangs or crashes, `path` is refused as damaged."""
    files = path.rglob("*") if path.is_dir() else [path]
    size = sum(file.stat().st_size for file in files if file.is_file())
    parent, (inlet, outlet) = os.getpid(), os.pipe()
    with os.fdopen(inlet, "rb") as answers:
        try:
            # The warning is of locks that other threads hold, and the child takes none of theirs.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                child = os.fork()
            if not child:
                answers.close()
                _answer(read, outlet, size, parent)
        finally:
            os.close(outlet)
        try:
            answer: tuple[Read, Exception | None] | None = pickle.load(answers)
        except (EOFError, pickle.UnpicklingError):
            answer = None
        except BaseException:
            os.kill(child, signal.SIGKILL)
            raise
        finally:
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if answer is None:
        raise _failure(path, status)
    if answer[1] is not None:
        raise answer[1]
    return answer[0]


def _failure(path: Path, status: int) -> BaseException:
    if status == -signal.SIGKILL:
        return MemoryError()
    what = "never comes to an end" if status == -signal.SIGVTALRM else "crashes"
    return InputError(
        f"{path.name} is damaged: the library that reads it {what}. Copy or export it again."
    )


def _answer(read: Callable[[], object], outlet: int, size: int, parent: int) -> NoReturn:
    try:
        sys.stdout = sys.stderr = io.StringIO()
        faulthandler.disable()
        gc.freeze()
        _watch(size, parent)
        try:
            answer: tuple[object, Exception | None] = read(), None
        except Exception as error:
            if not isinstance(error, InputError):
                error.add_note(traceback.format_exc())
            answer = None, error
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        with os.fdopen(outlet, "wb") as stream:
            pickle.dump(answer, stream, pickle.HIGHEST_PROTOCOL)
    finally:
        os._exit(0)


def _watch(size: int, parent: int) -> None:
    """Sets a timer that ends this process, and puts it back whenever Python has control."""
    one_call = PATIENCE + min(size, _LARGEST_ARRAY) / _CALL_BYTES_PER_SECOND
    whole = _SMALL_FILE_CALLS * PATIENCE + size / _WHOLE_BYTES_PER_SECOND

    def put_back(*_: object) -> None:
        if os.getppid() != parent or os.times().user > whole:
            signal.raise_signal(signal.SIGVTALRM)
        signal.setitimer(signal.ITIMER_VIRTUAL, one_call)

    signal.signal(signal.SIGVTALRM, signal.SIG_DFL)
    signal.signal(signal.SIGPROF, put_back)
    signal.siginterrupt(signal.SIGPROF, False)
    signal.setitimer(signal.ITIMER_PROF, _BEAT, _BEAT)
    put_back()
