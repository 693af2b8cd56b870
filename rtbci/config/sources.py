"""Which stream to read, what its columns are, and where its trials lie."""

from typing import Any, Literal

from pydantic import Field, PositiveFloat

from rtbci.config.section import Section


class SourceConfig(Section):
    """Which stream is read, and what its columns are (docs/recordings.md#streams)."""

    stream: str | None = None
    """The stream's `NAME`, `NAME@HOST`, `NAME@SOURCE_ID` or `NAME@TYPE`. It is needed only if
    several streams could serve."""
    channel_map: str | tuple[str | dict[str, Any], ...] | None = None
    """What each column is, as a list of labels or a CSV, TSV or JSON file. It overrides what the
    stream declares (docs/recordings.md#channel-maps)."""
    exclude: tuple[str, ...] = ()
    """The channels or pairs to leave out, such as `["T7", "S1-D2", "Fp*"]`."""
    unit: str | None = None
    """The unit of the numbers, if the stream declares none or a wrong one. Examples are `"mV"`,
    `"mol/L"` and `"0.1 uV"`."""
    time_offset: float = 0.0
    """The seconds that are added to the stream's timestamps."""


class TrialConfig(Section):
    """How markers become trials, and where the window lies (docs/recordings.md#markers)."""

    marker_stream: str | None = None
    """The stream that holds the cues. It is needed only if several hold the classes and
    disagree."""
    time_offset: float = 0.0
    """The seconds that are added to the markers' timestamps."""
    duration: PositiveFloat | None = None
    """The seconds that the task lasts. Set it if the recording does not say, or is wrong."""
    end_marks: PositiveFloat | Literal["auto", "none"] = "auto"
    """The seconds after a cue at which the same marker comes again to end the task. `"auto"` looks
    for such pairs, and `"none"` takes every marker for a cue."""
    offset: float | Literal["auto"] = "auto"
    """The seconds from the cue to the start of the window. `"auto"` tries several."""
    usual_offset: float = 0.5
    """The offset that `"auto"` keeps unless another is clearly better."""
    offset_margin: float = Field(0.1, ge=0, le=1)
    """By how much another offset must lower the error on the training trials to count as clearly
    better."""
    max_offset: float = Field(default=2.0, ge=0, le=60)
    """The latest offset that `"auto"` tries. It also keeps the window short of the next cue and,
    for EEG alone, inside the task."""
    windows: int = Field(default=1, ge=1, le=15)
    """The number of training windows in each trial. They are spread around the offset by a seventh
    of the window each way."""
    rest_from_gaps: bool = False
    """Whether a class named `rest` is also learnt, from catch trials and from the pauses before
    cues. A single class turns this on."""

    @property
    def expected_offset(self) -> float:
        """The window's offset, as far as it is known before calibration places it."""
        return self.usual_offset if self.offset == "auto" else self.offset
