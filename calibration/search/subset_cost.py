"""From an optimizer's positions to subsets, and from subsets to costs."""

import numpy as np

from calibration.search.scorers.base import Scorer
from rtbci.config.search import SearchConfig
from rtbci.data import Bools, Floats, Ints


class Bits:
    """The switches of a search: one for each column, or one for each channel."""

    def __init__(self, channels: Ints, config: SearchConfig) -> None:
        names, channels = np.unique(channels, return_inverse=True)
        self.n_channels = len(names)
        self._limit = config.max_channels or self.n_channels
        by_channel = config.level == "channel"
        self._bit_of_column = channels if by_channel else None
        self._channel_of_bit = np.arange(self.n_channels) if by_channel else channels
        self.size = len(self._channel_of_bit)

    def supports(self, masks: Bools) -> Bools:
        """The columns, shape (subsets, columns), that `masks`, shape (subsets, bits), switch on."""
        return masks if self._bit_of_column is None else masks.take(self._bit_of_column, axis=1)

    def channels(self, masks: Bools) -> Bools:
        """The channels, shape (subsets, channels), that `masks` use."""
        used, (subsets, bits) = np.zeros((len(masks), self.n_channels), bool), masks.nonzero()
        used[subsets, self._channel_of_bit[bits]] = True
        return used

    def capped(self, masks: Bools, strengths: Floats, order: Ints) -> Bools:
        """Switch off all but the channels with the strongest bits; `order` settles ties."""
        if self._limit >= self.n_channels:
            return masks
        subsets, bits = masks.nonzero()
        strongest = np.zeros((len(masks), self.n_channels))
        np.maximum.at(strongest, (subsets, self._channel_of_bit[bits]), strengths[subsets, bits])
        kept = order[(-strongest[:, order]).argsort(kind="stable")[:, : self._limit]]
        allowed = np.zeros(strongest.shape, dtype=bool)
        allowed[np.arange(len(masks))[:, None], kept] = True
        return masks & allowed.take(self._channel_of_bit, axis=1)


class Cost:
    """A weighted sum of the error and the size. Each subset is scored only once.

    `search` describes `attempts` and `parts`.
    """

    def __init__(
        self,
        scorer: Scorer,
        bits: Bits,
        config: SearchConfig,
        attempts: Scorer | None = None,
        parts: Bools | None = None,
    ) -> None:
        self._scorer, self._bits, self._attempts, self._parts = scorer, bits, attempts, parts
        self._error_weight = config.error_weight
        self._size_weight = config.size_weight / (bits.size if parts is None else parts.shape[1])
        self._width = -(-bits.size // 8)
        # Nothing costs more than the empty subset.
        self._known = {bytes(self._width): config.error_weight + config.size_weight}

    def __call__(self, masks: Bools) -> Floats:
        """The costs of `masks`, shape (subsets, bits)."""
        # Some optimizers ask for one subset at a time, so each step here counts.
        known, packed, width = self._known, np.packbits(masks, axis=1).tobytes(), self._width
        keys = [packed[start : start + width] for start in range(0, len(packed), width)]
        if new := {key: i for i, key in enumerate(keys) if key not in known}:
            unseen = masks if len(new) == len(keys) else masks.take(list(new.values()), axis=0)
            errors = self._scorer.errors(self._bits.supports(unseen))
            if self._attempts:
                errors = (errors + self._attempts.errors(self._bits.channels(unseen))) / 2
            needed = unseen if self._parts is None else self._bits.channels(unseen) @ self._parts
            for key, error, own in zip(new, errors.tolist(), needed, strict=True):
                size = int(np.count_nonzero(own))
                known[key] = self._error_weight * error + self._size_weight * size
        return np.array([known[key] for key in keys])

    def score(self, mask: Bools) -> float:
        """The search score of one mask."""
        return self._scorer.score(self._bits.supports(mask[None])[0])
