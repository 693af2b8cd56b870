"""Which stream to read, what its columns are, and where its trials lie."""

from typing import Any, Literal

from pydantic import Field, PositiveFloat

from rtbci.config.section import Section


class SourceConfig(Section):
    """The stream of one modality."""

    stream: str | None = None
    """Its name, or name@host. Needed only where several streams could serve."""
    channel_map: str | tuple[str | dict[str, Any], ...] | None = None
    """What each column is: a CSV, TSV or JSON file, or a list. Overrides the stream's metadata."""
    exclude: tuple[str, ...] = ()
    """Labels of channels to leave out."""
    unit: str | None = None
    """Unit of the samples, where the stream declares none or a wrong one."""
    time_offset: float = 0.0
    """Seconds to add to the stream's timestamps."""


class TrialConfig(Section):
    """How markers become trials, and where in a trial the window lies."""

    marker_stream: str | None = None
    """Needed only where several marker streams hold the classes and disagree."""
    time_offset: float = 0.0
    """Seconds to add to the markers' timestamps."""
    duration: PositiveFloat | None = None
    """Length of the task, where the recording does not say, or is wrong."""
    end_marks: PositiveFloat | Literal["auto", "none"] = "auto"
    """Seconds after a cue at which the same marker comes again to end the task.

    "auto" looks for such pairs, and "none" takes every marker for a cue.
    """
    offset: float | Literal["auto"] = "auto"
    """Seconds from the cue to the start of the window."""
    usual_offset: float = 0.5
    """The offset that "auto" keeps unless another is clearly better."""
    offset_margin: float = Field(0.1, ge=0, le=1)
    """By how much another offset must lower the smooth leave-one-out error."""
    max_offset: float = Field(default=2.0, ge=0, le=60)
    """The latest offset that "auto" tries."""
    windows: int = Field(default=1, ge=1, le=15)
    """Training windows per trial, around the offset."""
    rest_from_gaps: bool = False
    """Also learn a class named "rest" from the pauses between trials. One class implies it."""
