"""The entries of one run."""

from collections.abc import Callable, Collection, Iterator, Mapping

from rtbci.channels.labels import column_name, label_key
from rtbci.channels.maps.channel_map import Columns
from rtbci.channels.streams.roles import has_signal
from rtbci.cues.run_cues import RunCues
from rtbci.data import ROLE_NAMES, Channel, Entry, LeftOut, Recording, Role, Stream, Used

NOT_SORTED = "not made into trials until --classes names the cues"


class RunAccount:
    """Collects what the steps of a calibration or a replay do with one recording."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.warnings = list(recording.notes)
        self.signals: dict[Role, Stream] = {}
        """The stream that serves each modality."""
        self.cues: RunCues | None = None
        self._columns: dict[Role, list[Entry]] = {}
        self.left_out_for = ""
        """Why the whole run is not used, if it is not."""

    def add_cues(self, cues: RunCues, offsets: Mapping[Role, float]) -> None:
        """Record the run's trials. `offsets` are added to the timestamps of `signals`."""
        self.cues = cues
        self.warnings += cues.warnings
        for role, stream in self.signals.items():
            start, stop = stream.times.min() + offsets[role], stream.times.max() + offsets[role]
            if outside := sum(not start - 1 <= trial.time <= stop for trial in cues.trials):
                self.warnings.append(
                    f"{outside} of {len(cues.trials)} cues lie outside the {ROLE_NAMES[role]} "
                    f"signal, which runs from {start:.1f} to {stop:.1f} s, so their trials have no "
                    "data. Check that the recording is whole and that onsets are in seconds."
                )

    def add_columns(
        self,
        role: Role,
        columns: Columns,
        used: Collection[str],
        otherwise: Callable[[Channel], str],
        faults: Mapping[str, str] | None = None,
    ) -> None:
        """Record what became of each column of a signal.

        Parameters
        ----------
        used
            The labels of the channels that are used.
        otherwise
            Says why a sound channel is not among them.
        faults
            What is wrong with the bad channels, by label or by fNIRS pair.
        """
        self.warnings += columns.warnings
        keys = set(map(label_key, used))
        bad = {label_key(label): fault for label, fault in (faults or {}).items()}
        entries = self._columns[role] = []
        pairs = zip(self.signals[role].info.channels, columns.channels, strict=True)
        for column, (own, channel) in enumerate(pairs):
            name = column_name(channel.label, column)
            if channel.label and label_key(name) in keys:
                entries.append(Used("column", name, "used"))
            elif fault := bad.get(label_key(name)) or bad.get(label_key(channel.pair or "")):
                entries.append(LeftOut("column", name, fault, suspect=True))
            elif own.kind == "stim":
                entries.append(Used("column", name, "read for markers"))
            elif channel.kind in ("other", "stim"):
                reason = columns.reasons.get(column, f"not {ROLE_NAMES[role]}")
                entries.append(LeftOut("column", name, reason))
            else:
                entries.append(LeftOut("column", name, otherwise(channel)))

    @property
    def is_settled(self) -> bool:
        """Whether the run is used, and its columns have been looked at."""
        return bool(self._columns) and not self.left_out_for

    def entries(self) -> list[Entry]:
        """One entry for each marker, each stream, and each column of the streams that are used."""
        others = [entry for entry in self.recording.left_out if entry.item != "column"]
        entries = [*self._marker_entries(), *self._stream_entries(), *self._column_entries()]
        if self.left_out_for:
            entries = [LeftOut(entry.item, entry.name, self.left_out_for) for entry in entries]
        return [*entries, *others]

    def _marker_entries(self) -> Iterator[Entry]:
        if self.cues:
            yield from self.cues.entries
            return
        for stream in self.recording.marker_streams:
            yield LeftOut("stream", stream.info.name, NOT_SORTED if stream.markers else "empty")
            yield from (LeftOut("marker", marker.text, NOT_SORTED) for marker in stream.markers)
            yield from stream.left_out

    def _stream_entries(self) -> Iterator[Entry]:
        for stream in self.recording.streams:
            name = stream.info.name or "signal"
            if any(stream is signal for signal in self.signals.values()):
                yield Used("stream", name, "used")
            elif any(stream is part for signal in self.signals.values() for part in signal.parts):
                yield Used("stream", name, "joined into one signal")
            else:
                yield LeftOut("stream", name, "not decoded" if has_signal(stream) else "empty")

    def _column_entries(self) -> Iterator[Entry]:
        """A reader's reason for leaving a column out is the first cause, so it is the one given."""
        told = {id(entry): entry for entry in self.recording.left_out if entry.item == "column"}
        by_name = {label_key(entry.name): entry for entry in told.values()}
        for role, signal in self.signals.items():
            for column, own in enumerate(signal.info.channels):
                name = column_name(own.label, column)
                unread = LeftOut("column", name, "not looked at")
                entry = self._columns[role][column] if role in self._columns else unread
                # An fNIRS pair is left out as a whole, under the name that its labels start with.
                first = by_name.get(label_key(name)) or by_name.get(label_key(name.split()[0]))
                if first and own.kind == "other":
                    told.pop(id(first), None)
                    entry = first._replace(name=entry.name) if isinstance(entry, LeftOut) else entry
                yield entry
        yield from told.values()
