"""Who sends the streams in use. A computer that the model does not know must move nothing."""

from collections.abc import Mapping, Sequence

from rtbci.channels.streams.stream_header import is_marker_stream
from rtbci.cues.markers.own_outputs import is_own_output
from rtbci.data import StreamInfo, Use
from rtbci.errors import listing
from rtbci.lsl.hosts import is_foreign, is_stranger, name_at_host, stranger_warning
from rtbci.service.dispatcher import Dispatcher

_DISARMED = "The daemon disarmed itself when it met this stream; `rtbci ctl arm` accepts it."


class Senders:
    """Warns of a stream from a strange computer and, if the model remembers hosts, disarms.

    Parameters
    ----------
    names
        Streams named on the command line.
    """

    def __init__(self, dispatcher: Dispatcher, names: Mapping[Use, str]) -> None:
        self._dispatcher, self._names = dispatcher, names
        self._in_use: dict[Use, StreamInfo] = {}
        self._disarmed_for: set[tuple[Use, str]] = set()

    def adopt(self, use: Use, info: StreamInfo) -> None:
        """Call this before anything from the stream can start a command."""
        with self._dispatcher.lock:
            self._in_use[use] = info
            self._dispatcher.note_origins(used.origin for used in self._in_use.values())
            self.review()

    def review(self) -> None:
        """Judge the streams in use by the present model. The caller holds the dispatcher's lock."""
        dispatcher = self._dispatcher
        for use, info in self._in_use.items():
            if not is_stranger(info, self._name(use), dispatcher.model.knows_host):
                dispatcher.warn(f"{use}-host", None)
            elif not dispatcher.model.remembers_hosts:  # An older model must work as it did.
                dispatcher.warn(f"{use}-host", stranger_warning(info, use))
            else:
                dispatcher.warn(f"{use}-host", f"{stranger_warning(info, use)} {_DISARMED}")
                # Disarm only once. An operator who then arms has accepted that computer for good.
                if (use, info.hostname) not in self._disarmed_for:
                    self._disarmed_for.add((use, info.hostname))
                    dispatcher.set_armed(False)

    def may_record_markers(self, info: StreamInfo) -> bool:
        """A later calibration would take another room's cues for this person's trials."""
        refused = self._dispatcher.model.remembers_hosts and self._is_foreign(info)
        return is_marker_stream(info) and not is_own_output(info) and not refused

    def warn_of_foreign_markers(self, found: Sequence[StreamInfo]) -> None:
        others = [i for i in found if is_marker_stream(i) and i != self._in_use.get("markers")]
        foreign = [f'"{name_at_host(info)}"' for info in others if self._is_foreign(info)]
        fate = "are not recorded" if self._dispatcher.model.remembers_hosts else "are recorded too"
        warning = (
            f"Markers from other computers {fate}: {listing(foreign)}. To record one marker "
            "stream and no other, start again with --stream markers=NAME@HOST."
        )
        self._dispatcher.warn("foreign-markers", warning if foreign else None)

    def _is_foreign(self, info: StreamInfo) -> bool:
        return is_foreign(info, self._names.values(), self._dispatcher.model.knows_host)

    def _name(self, use: Use) -> str | None:
        calibrated = self._dispatcher.model.trials.marker_stream if use == "markers" else None
        return self._names.get(use) or calibrated
