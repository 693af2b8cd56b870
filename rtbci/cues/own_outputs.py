"""The string streams that hold rtbci's own decisions and commands. They are never cues."""

from typing import Literal

from rtbci.data import Channel, StreamInfo

Content = Literal["decision", "command"]
CONTENTS: tuple[Content, ...] = ("decision", "command")


def own_output(content: Content, prefix: str = "rtbci") -> StreamInfo:
    """Describe a stream with one message a sample, as JSON."""
    return StreamInfo(f"{prefix}-{content}s", f"rtbci-{content}s", 0.0, (Channel("json", "other"),))


def is_own_output(info: StreamInfo) -> bool:
    return any(info.type == own_output(content).type for content in CONTENTS)
