"""The string streams that hold rtbci's own messages. They are never cues."""

from typing import Literal

from rtbci.data import Channel, StreamInfo

Content = Literal["decision", "command", "feedback"]
CONTENTS: tuple[Content, ...] = ("decision", "command")
FEEDBACK_CONTENTS: tuple[Content, ...] = (*CONTENTS, "feedback")
"""What a neurofeedback model sends."""


def own_output(content: Content, prefix: str = "rtbci") -> StreamInfo:
    """Describe a stream with one message a sample, as JSON."""
    name = content if content == "feedback" else f"{content}s"
    return StreamInfo(f"{prefix}-{name}", f"rtbci-{name}", 0.0, (Channel("json", "other"),))


def is_own_output(info: StreamInfo) -> bool:
    return any(info.type == own_output(content).type for content in FEEDBACK_CONTENTS)
