"""rtbci under a stand-in for the Windows console. A line on stdin closes the window.

As Microsoft documents for HandlerRoutine, the handlers are called on a new thread, and the process
is ended as soon as they return.
"""

import ctypes
import os
import sys
import threading
from types import SimpleNamespace

from rtbci.cli import main
from rtbci.service import endings

CTRL_C_EVENT, CTRL_CLOSE_EVENT = 0, 2
handlers = []


def close_window(pipe):
    os.read(pipe, 1)
    if not any(handler(CTRL_C_EVENT) for handler in handlers):  # that one is left to Python
        any(handler(CTRL_CLOSE_EVENT) for handler in handlers)
    os._exit(9)


if __name__ == "__main__":
    kernel32 = SimpleNamespace(SetConsoleCtrlHandler=lambda handler, add: handlers.append(handler))
    ctypes.WINFUNCTYPE, ctypes.windll = ctypes.CFUNCTYPE, SimpleNamespace(kernel32=kernel32)
    endings.sys = SimpleNamespace(platform="win32", exit=sys.exit)
    # On Windows, a pending read of the standard input would block the loading of libraries.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=close_window, args=[pipe], daemon=True).start()
    main()
