"""liblsl itself: whether it is there, what it can do, and its log. This module loads no pylsl."""

import os
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rtbci.errors import RtbciError

_SETTINGS_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
"""Where liblsl looks after LSLAPICFG, in its order."""
_LOG_SETTING = re.compile(r"^[ \t]*(level|file)[ \t]*=[ \t]*(.*?)\s*$", re.MULTILINE)
_ERRORS_ONLY, _FATAL_ONLY = "-2", "-3"

_quiet_wanted = False


@contextmanager
def explaining_absence() -> Iterator[None]:
    """Turn a failure to load pylsl, wherever it is imported, into advice."""
    try:
        yield
    except (RuntimeError, OSError, AttributeError, ImportError) as error:
        loading = [
            str(frame.f_globals.get("__name__"))
            for frame, _ in traceback.walk_tb(error.__traceback__)
            if frame.f_code.co_name == "<module>"
        ]
        if isinstance(error, ImportError):
            loading.append(str(error.name))
        if not any(name.partition(".")[0] == "pylsl" for name in loading):
            raise
        cause = str(error).strip().partition("\n")[0].partition(". ")[0].rstrip(". ")
        raise RtbciError(
            f"Live streams need the library liblsl, which does not load here ({cause}). pylsl "
            "carries none for some systems, such as ARM Linux or an old glibc. Install it with "
            "`conda install -c conda-forge liblsl`, or get or build it from "
            "https://github.com/sccn/liblsl and set PYLSL_LIB to the library's file. "
            "Commands that work on files do not need it."
        ) from error


def has_int64() -> bool:
    """pylsl puts a stub in place of its int64 calls on Windows and on 32-bit systems."""
    from pylsl import cf_int64, lib

    return hasattr(lib.fmt2pull_chunk[cf_int64], "argtypes")


def want_quiet() -> None:
    """Keep liblsl from printing ERR whenever a sender ends. Only for a process that is ours."""
    global _quiet_wanted
    _quiet_wanted = True


def apply_settings() -> None:
    """Call it just before liblsl first reads its settings, as LSLAPICFG may change until then."""
    global _quiet_wanted
    if not _quiet_wanted:
        return
    import pylsl

    # An older liblsl cannot be told, and an unreadable file is liblsl's to report.
    with suppress(NotImplementedError, OSError, UnicodeError):
        if settings := quiet_settings(_users_settings()):
            pylsl.set_config_content(settings)
    _quiet_wanted = False


def quiet_settings(settings: str) -> str | None:
    """The same settings with no log, or None if they ask for more than errors or for a file."""
    asked = dict(_LOG_SETTING.findall(settings))
    if asked.get("file") or asked.get("level", _ERRORS_ONLY) != _ERRORS_ONLY:
        return None
    return f"{_LOG_SETTING.sub('', settings)}\n[log]\nlevel = {_FATAL_ONLY}\n"


def _users_settings() -> str:
    if named := os.environ.get("LSLAPICFG"):
        return Path(named).read_text(encoding="utf-8")
    for name in _SETTINGS_FILES:
        with suppress(FileNotFoundError, RuntimeError):  # There may be no home folder.
            return Path(name).expanduser().read_text(encoding="utf-8")
    return ""
