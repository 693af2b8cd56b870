"""The figures of the running block, and the trials that it has to repeat."""

from pylsl import local_clock

from rtbci.cues.catches import CATCH
from rtbci.cues.timing.repeats import REST
from rtbci.data import Marker
from rtbci.decoding.model import Model
from rtbci.session.folder.entries import RunEntry
from rtbci.session.folder.run_figures import count
from rtbci.session.folder.run_log import RunLog
from rtbci.wire.messages import Fields

# With fewer voids than this, repeats lengthen a block by about two thirds at most.
_VOIDS_TO_PAUSE, _AMONG_THE_LAST = 3, 5


class Scorekeeper:
    """Counts a block as it goes, by the rules that will count its file."""

    def __init__(self, block: RunEntry, model: Model | None) -> None:
        self._block, self._model = block, model
        self._happened = RunLog()
        self._has_news = False
        self._judged = self._judged_before = 0

    @property
    def is_spoiled(self) -> bool:
        """Whether so many trials since `begin` were void that the cap needs a look."""
        latest = self._block.attempts[self._judged_before :][-_AMONG_THE_LAST:]
        return sum(trial.void for trial in latest) >= _VOIDS_TO_PAUSE

    def begin(self) -> None:
        """The block starts or resumes."""
        self._judged_before = len(self._happened.trials)

    def note_cue(self, cue: Marker) -> None:
        self._happened.cues.append(cue)
        self._has_news |= cue.text == REST

    def note_message(self, topic: str, arrived: float, body: Fields) -> None:
        self._happened.messages[topic].append((arrived, body))
        self._has_news |= topic == "feedback" or body.get("action") in ("start", "release")

    def update(self) -> list[str | None]:
        """Set the block's figures. Gives the class of each new void trial, or None for a catch."""
        trials = self._happened.trials
        if not self._has_news and self._judged == len(trials):
            return []
        self._has_news, self._happened.end = False, local_clock()
        count(self._block, self._happened, self._model, is_running=True)
        new = list(zip(trials, self._block.attempts, strict=False))[self._judged :]
        self._judged += len(new)
        return [None if trial.label == CATCH else trial.label for trial, e in new if e.void]
