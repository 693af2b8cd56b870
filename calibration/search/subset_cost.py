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
    """A weighted sum of the error and the share of bits set. Each subset is scored only once."""

    def __init__(self, scorer: Scorer, bits: Bits, config: SearchConfig) -> None:
        self._scorer, self._bits = scorer, bits
        self._error_weight = config.error_weight
        self._bit_weight = config.size_weight / bits.size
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
            errors = self._scorer.errors(self._bits.supports(unseen)).tolist()
            for key, error in zip(new, errors, strict=True):
                size = int.from_bytes(key).bit_count()
                known[key] = self._error_weight * error + self._bit_weight * size
        return np.array([known[key] for key in keys])

    def score(self, mask: Bools) -> float:
        """The search score of one mask."""
        return self._scorer.score(self._bits.supports(mask[None])[0])
