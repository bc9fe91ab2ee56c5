"""The watcher `Seen` on systems that offer less, made as a container makes them: by seccomp.

`systems:untraced` has no ptrace, and `systems:bare` no Landlock either. No system here has user
namespaces. Only the worker that asks for such a name is confined.
"""

import ctypes
import errno
import platform
import struct

from tests.script.watchers import Seen

PTRACE, UNSHARE = {"x86_64": (101, 272), "aarch64": (117, 97)}.get(platform.machine(), (0, 0))
LANDLOCK = 444
REFUSED = {
    "traced": [UNSHARE],
    "traced_without_landlock": [UNSHARE, LANDLOCK],
    "untraced": [UNSHARE, PTRACE],
    "bare": [UNSHARE, PTRACE, LANDLOCK],
}


def has_landlock():
    return ctypes.CDLL(None).syscall(*map(ctypes.c_long, (LANDLOCK, 0, 0, 1))) >= 2


def __getattr__(system):
    if system not in REFUSED:
        raise AttributeError(system)
    steps = [(0x20, 0, 0, 0)]
    for number in REFUSED[system]:
        steps += [(0x15, 0, 1, number), (0x06, 0, 0, 0x50000 | errno.EPERM)]
    steps.append((0x06, 0, 0, 0x7FFF0000))
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    prctl = ctypes.CDLL(None).prctl
    assert prctl(38, *map(ctypes.c_ulong, (1, 0, 0, 0))) == 0
    assert prctl(22, ctypes.c_ulong(2), struct.pack("HP", len(steps), ctypes.addressof(code))) == 0
    return Seen
