"""Limits under which a runaway allocation or loop ends the process, and not the computer."""

import sys
import time

import psutil


def limit_this_process(more_bytes, more_seconds):
    """Allow so much memory and CPU time beyond the present use. Only Linux enforces it."""
    if sys.platform == "linux":
        process = psutil.Process()
        process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + more_bytes,) * 2)
        process.rlimit(psutil.RLIMIT_CPU, (round(time.process_time()) + more_seconds,) * 2)
