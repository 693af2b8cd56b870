"""Independent parts of a calibration, in worker processes where that pays for their start."""

import io
import math
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any, TypeVar

import joblib
from threadpoolctl import threadpool_limits

from rtbci.errors import RtbciError

Result = TypeVar("Result")

# A worker has to import the libraries and filter the runs again. This much signal makes up for it.
_SIGNAL_SECONDS_PER_WORKER = 1800.0
# A worker takes about so many bytes, plus a few times the size of its own copy of the signal.
_BYTES_PER_WORKER, _COPIES, _MOST_BYTES = 3e8, 5, 3e9


def workers_for(signal_seconds: float, signal_bytes: int = 0) -> int:
    """How many processes so much signal is worth. LOKY_MAX_CPU_COUNT sets an upper limit."""
    room = _MOST_BYTES / (_BYTES_PER_WORKER + _COPIES * signal_bytes)
    worth = int(min(signal_seconds / _SIGNAL_SECONDS_PER_WORKER, room))
    return min(worth, joblib.cpu_count(only_physical_cores=True)) if worth > 1 else 1


def in_parallel(
    jobs: Sequence[Callable[[], Result]], workers: int, shared: Sequence[object] = ()
) -> Iterator[Result]:
    """The results in order, which are the same for any number of workers.

    Where a result refers to one of the `shared` objects, it gets that very object, and no copy.
    """
    if min(workers, len(jobs)) < 2:
        yield from (job() for job in jobs)
        return
    parallel = joblib.Parallel(
        min(workers, len(jobs)),
        return_as="generator",
        # A worker's jobs are sent together, so that they share what it has measured.
        batch_size=math.ceil(len(jobs) / workers),
        max_nbytes=None,  # Large arrays would arrive read-only, and be compiled for anew.
    )
    try:
        for packed in parallel(joblib.delayed(_packed)(job, shared) for job in jobs):
            yield _Unpickler(packed, shared).load()
    except BrokenExecutor as error:
        raise RtbciError(
            "A worker process died, perhaps for lack of memory. Set the environment variable "
            "LOKY_MAX_CPU_COUNT to 1, and calibrate again."
        ) from error


def _packed(job: Callable[[], object], shared: Sequence[object]) -> bytes:
    file = io.BytesIO()
    with threadpool_limits(1):
        _Pickler(file, shared).dump(job())
    return file.getvalue()


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, shared: Sequence[object]) -> None:
        super().__init__(file)
        self._places = {id(part): place for place, part in enumerate(shared)}

    def persistent_id(self, obj: Any) -> int | None:
        return self._places.get(id(obj))


class _Unpickler(pickle.Unpickler):
    def __init__(self, packed: bytes, shared: Sequence[object]) -> None:
        super().__init__(io.BytesIO(packed))
        self._shared = shared

    def persistent_load(self, pid: int) -> object:
        return self._shared[pid]
