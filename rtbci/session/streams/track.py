"""One stream, with its newest samples and their cap check."""

import logging
import math
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.channels.head_map import place_of
from rtbci.channels.kinds import USABLE
from rtbci.channels.labels import label_key
from rtbci.channels.maps.channel_map import describe_columns
from rtbci.config.schema import Config
from rtbci.data import ROLE_NAMES, Channel, Floats, Role
from rtbci.decoding.model import Input
from rtbci.errors import RtbciError
from rtbci.lsl.inlets import LiveStream
from rtbci.session.cap_check import (
    EEG_SECONDS,
    FNIRS_SECONDS,
    Contact,
    judge_eeg,
    judge_fnirs,
    mismatch,
)
from rtbci.session.viewer import Message

log = logging.getLogger(__name__)

_SILENT_SECONDS = 2.0


class Track:
    """Follows one stream across restarts of its sender."""

    def __init__(self, stream: LiveStream, role: Role | None, config: Config) -> None:
        self.stream = stream
        self.role = role
        self.connected = True
        self.number: int | None = None
        """The stream's number in the recording, once a sample is in it."""
        self.channels = self._inputs = stream.info.channels
        self.unmapped: str | None = None
        """Why it is not known what the stream's columns are."""
        self._heard_at = -math.inf
        self._recent: deque[tuple[int, NDArray[Any]]] = deque()
        """Each chunk, with the number of samples that had arrived up to its end."""
        self._count = 0
        self.configure(config)

    def configure(self, config: Config) -> None:
        """Label the columns as the config says."""
        if not self.role:
            return
        info, source = self.stream.info, config.modality(self.role)
        try:
            self.channels = self._inputs = describe_columns(info, self.role, source)
            if source.exclude:
                everything = source.model_copy(update={"exclude": ()})
                self._inputs = describe_columns(info, self.role, everything)
            self.unmapped = None
        except RtbciError as error:
            log.warning("%s", error)
            self.channels = self._inputs = tuple(Channel(c.label, "other") for c in info.channels)
            self.unmapped = str(error)

    @property
    def flowing(self) -> bool:
        return self.connected and time.monotonic() - self._heard_at < _SILENT_SECONDS

    @property
    def sensors(self) -> dict[str, bool]:
        """Each electrode or pair, and whether the config uses it."""
        usable = USABLE[self.role] if self.role else ()
        found: dict[str, bool] = {}
        for given, channel in zip(self._inputs, self.channels, strict=True):
            if given.kind in usable:
                name = given.pair or given.label
                found[name] = found.get(name, False) or channel.kind in usable
        return found

    def continues_as(self, stream: LiveStream) -> bool:
        """Whether that is this stream's sender, started again. If so, switch to it."""
        # A pulled cable closes no connection: the signal just falls silent.
        gone = not self.connected or (bool(self._recent) and not self.flowing)
        same_format = self.stream.handle.channel_format() == stream.handle.channel_format()
        if not (gone and same_format and self.stream.info == stream.info):
            return False
        self._heard_at, self._recent = -math.inf, deque()
        self.stream, self.connected = stream, True
        return True

    def keep(self, samples: NDArray[Any]) -> None:
        self._heard_at = time.monotonic()
        if self.role:
            self._count += len(samples)
            recent = self._recent
            recent.append((self._count, samples))
            seconds = EEG_SECONDS if self.role == "eeg" else FNIRS_SECONDS
            while self._count - recent[0][0] > (seconds + 1) * self.stream.info.rate:
                recent.popleft()

    def recent(self) -> tuple[int, Floats]:
        """How many samples have arrived, and the newest few seconds (samples, channels)."""
        if not (chunks := self._recent.copy()) or not self.flowing:
            return self._count, np.empty((0, len(self.channels)))
        return chunks[-1][0], np.concatenate([chunk for _, chunk in chunks], dtype=np.float64)

    def columns(self, only: Sequence[str]) -> list[int]:
        """The columns with these labels. No label stands for all."""
        keys = set(map(label_key, only))
        return [i for i, c in enumerate(self.channels) if not keys or label_key(c.label) in keys]

    def describe(self, only: Sequence[str], learnt: Input | None = None) -> Message:
        """The cap check of all channels, or of those with these labels: the others may be dry.

        The signal is also held against what a model has `learnt`.
        """
        samples = self.recent()[1]
        judged = {contact.label: contact for contact in self._judge(samples, self.columns(only))}
        is_measuring = any(contact.state == "measuring" for contact in judged.values())
        contacts = [
            judged.get(name) or Contact(name, "unused")
            for name, is_used in self.sensors.items()
            if name in judged or (judged and not is_used and not only)
        ]
        info = replace(self.stream.info, channels=self.channels)
        places = {c.pair or c.label: place_of(c.label, c.position) for c in self.channels}
        return {
            "name": self.stream.info.name,
            "rate": self.stream.info.rate,
            "role": self.role and ROLE_NAMES[self.role],
            "masked": bool(only),
            "measured": len(samples) > 0 and not is_measuring,
            "unmapped": self.unmapped,
            "mismatch": mismatch(learnt, info, samples) if learnt and info.rate else None,
            "contacts": [c._asdict() | {"place": places.get(c.label)} for c in contacts],
        }

    def _judge(self, samples: Floats, columns: list[int]) -> list[Contact]:
        samples, channels = samples[:, columns], [self.channels[i] for i in columns]
        judge = judge_eeg if self.role == "eeg" else judge_fnirs
        return judge(samples, channels, self.stream.info.rate) if len(samples) else []
