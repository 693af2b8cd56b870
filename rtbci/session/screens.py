"""The open pages, and the one among them that shows the cues."""

import asyncio
from collections.abc import Callable

from pylsl import local_clock

from rtbci.config.protocol import ProtocolConfig
from rtbci.session.presenter import Presenter
from rtbci.session.schedule import Step
from rtbci.session.viewer import Message, Viewer

_NOT_DRAWING = "The cue window was hidden or closed. Keep it in view."


class Screens:
    """Plays one run at a time, on a second screen if there is one.

    Parameters
    ----------
    mark
        Called with each marker's text and its time on the LSL clock.
    pause
        Called with the reason when the cues cannot go on. It must call `interrupt`.
    finish
        Called when the last step has been shown.
    """

    def __init__(
        self,
        mark: Callable[[str, float], None],
        pause: Callable[[str | None], None],
        finish: Callable[[], None],
    ) -> None:
        self.presenter: Presenter | None = None
        self.display: Viewer | None = None
        """The page that shows the cues, while a run is playing."""
        self.viewers: list[Viewer] = []
        self._mark, self._pause, self._finish = mark, pause, finish
        self._playing: asyncio.Task[None] | None = None

    def load(self, steps: list[Step], protocol: ProtocolConfig) -> None:
        self.presenter = Presenter(steps, protocol, self._mark)

    def play(self, asking: Viewer) -> None:
        """Start the loaded run, or take it up again."""
        if self.presenter and not self.display:
            self.display = next((v for v in reversed(self.viewers) if v.view == "cues"), asking)
            self._playing = asyncio.create_task(self._play(self.presenter, self.display))

    def interrupt(self) -> bool:
        """Stop the cues, and say whether any were playing."""
        if not (self.display and self._playing and self.presenter):
            return False
        self.display = None
        self._playing.cancel()
        self.presenter.interrupt()
        return True

    def leave(self, viewer: Viewer) -> None:
        self.viewers.remove(viewer)
        if viewer is self.display:
            self._pause(_NOT_DRAWING)

    def receive(self, viewer: Viewer, message: Message) -> None:
        match message.get("type"):
            case "ping":
                viewer.send({"type": "pong", "sent": message.get("sent"), "lsl": local_clock()})
            case "drawn" if self.presenter and viewer is self.display:
                self.presenter.confirm(message.get("serial"), message.get("time"))
            case "hidden" if viewer is self.display:
                self._pause(_NOT_DRAWING)
            case "pause":
                self._pause(None)

    def broadcast(self, state: Message) -> None:
        state = state | {
            "type": "state",
            "progress": self.presenter and self.presenter.progress(),
            "secondScreen": any(viewer.view == "cues" for viewer in self.viewers),
        }
        for viewer in self.viewers:
            viewer.send(state | {"display": viewer is self.display})

    async def _play(self, presenter: Presenter, display: Viewer) -> None:
        try:
            await presenter.present(display)
        except TimeoutError:
            self._pause(_NOT_DRAWING)
        else:
            self.display = None
            self._mark("protocol/end", local_clock())
            self._finish()
