"""Whether a stream can be taken for this person's, judged by the computer that sends it.

Labs share a network, and two amplifiers of one make have one name. So a name alone does not say
whose signal a stream carries.
"""

import locale
import socket
from collections.abc import Callable, Iterable, Sequence

from rtbci.data import ROLE_NAMES, StreamInfo, Use
from rtbci.errors import listing
from rtbci.files import decode_text


def decoded_header(xml: bytes) -> str:
    """A stream's header as text. Windows gives liblsl the host's name in its own code page."""
    before, tag, rest = xml.partition(b"<hostname>")
    host, end, after = rest.partition(b"<")
    try:
        name = host.decode(locale.getencoding())
    except UnicodeDecodeError:  # It is another computer's, and has only to differ from the rest.
        name = host.decode("latin-1")
    return decode_text(before + tag) + name + decode_text(end + after)


def is_local(info: StreamInfo) -> bool:
    """Whether this computer sends the stream."""
    return info.hostname.casefold() == socket.gethostname().casefold()


def is_stranger(
    info: StreamInfo, named: str | None = None, known: Callable[[str], bool] | None = None
) -> bool:
    """Whether the stream comes from another computer that nobody has vouched for.

    Parameters
    ----------
    named
        What the user called the stream. Only NAME@HOST vouches for it: many programs give every
        device the same source id.
    known
        Says whether a host sent this person's streams before, as a model's `knows_host` does.
    """
    vouched = (named or "").strip().casefold() == name_at_host(info).strip().casefold()
    return not (is_local(info) or vouched or (known and known(info.hostname)))


def is_foreign(
    info: StreamInfo, names: Iterable[str | None], known: Callable[[str], bool] | None = None
) -> bool:
    """Like `is_stranger`, for a stream that is only recorded beside those in use.

    Any NAME@HOST among `names` vouches for every stream of that host.
    """
    hosts = {name.rpartition("@")[2].casefold() for name in names if name and "@" in name}
    return info.hostname.casefold() not in hosts and is_stranger(info, known=known)


def name_at_host(info: StreamInfo) -> str:
    return f"{info.name}@{info.hostname}"


def kind_of(use: Use) -> str:
    """The word before "stream" in a message."""
    return "marker" if use == "markers" else ROLE_NAMES[use]


def stranger_warning(info: StreamInfo, use: Use) -> str:
    if not info.hostname:
        return f'The {kind_of(use)} stream "{info.name}" does not say which computer sends it.'
    return (
        f'The {kind_of(use)} stream "{info.name}" comes from another computer, {info.hostname}, '
        f"and may belong to another room. If it is yours, name it with "
        f'--stream {use}="{name_at_host(info)}".'
    )


def rival_warning(chosen: StreamInfo, rivals: Sequence[StreamInfo], use: Use) -> str:
    others = listing(f'"{info.name}" on {info.hostname}' for info in rivals)
    return (
        f'The {kind_of(use)} stream in use is "{chosen.name}" on {chosen.hostname}, but the '
        f"network also has {others}. Check that the right one is in use. To change, stop the "
        f"wrong sender, or start again with --stream {use}=NAME@HOST."
    )
