"""When an electrode or an fNIRS pair is given up, and when it is taken back."""

from collections import Counter
from collections.abc import Collection, Mapping

from rtbci.decoding.model import Quality
from rtbci.signal.checks.faults import Fault

# A review gives a sensor points for a fault, or fewer for being far from the cap's level. A good
# review takes only a few away, so a fault that keeps coming back also gets the sensor given up.
_LOST_AT, _FAULTY, _STRAYING = 75, 30, 15
# A sensor is taken back after this many good reviews. The wait doubles each time it is lost.
_FIRST_WAIT, _LONGEST_WAIT = 10, 120


class LostSensors:
    """Keeps the score of each sensor, by name."""

    def __init__(self, quality: Quality) -> None:
        self.lost: dict[str, Fault] = {}
        self._quality = quality
        self._points: Counter[str] = Counter()
        self._waits: dict[str, int] = {}
        self._good: Counter[str] = Counter()

    @property
    def calm(self) -> bool:
        """Whether a review without any fault would change nothing."""
        return not (self.lost or self._points)

    def _has_room_for(self, names: Collection[str]) -> bool:
        return self._quality.can_spare({*self.lost, *names})

    def review(
        self, faulty: Mapping[str, Fault], straying: Mapping[str, Fault], doubtful: Collection[str]
    ) -> None:
        """Take the guard's faults, the sensors far from the cap's level, and those nearly so."""
        for name in list(self.lost):
            self._good[name] = 0 if name in faulty or name in doubtful else self._good[name] + 1
            if self._good[name] >= self._waits[name]:
                del self.lost[name], self._good[name]
        # If many sensors are bad at once, as in a movement, giving some up would not help.
        blamed = next((f for f in ({**straying, **faulty}, faulty) if self._has_room_for(f)), {})
        forgiven = max(_FAULTY // self._quality.grudge, 1)
        self._points -= Counter({name: forgiven for name in self._points if name not in blamed})
        for name in [name for name in blamed if name not in self.lost]:
            self._points[name] += _FAULTY if name in faulty else _STRAYING
            if self._points[name] >= _LOST_AT:
                del self._points[name]
                self.lost[name] = blamed[name]
                self._waits[name] = min(2 * self._waits.get(name, 0), _LONGEST_WAIT) or _FIRST_WAIT
