"""Limits for fuzzing, so that a parser that hangs or swells fails its test and nothing else."""

import resource
import signal
from contextlib import contextmanager

import psutil


@contextmanager
def capped(cpu_s=20, more_mb=256):
    """Also a decorator. The time is the processor's, so a busy machine does not reach it."""

    def hung(*_):
        raise AssertionError(f"no result within {cpu_s} s of processor time")

    limits, handler = resource.getrlimit(resource.RLIMIT_DATA), signal.signal(signal.SIGPROF, hung)
    most = psutil.Process().memory_info().data + more_mb * 2**20
    resource.setrlimit(resource.RLIMIT_DATA, (most, limits[1]))
    signal.setitimer(signal.ITIMER_PROF, cpu_s)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
        resource.setrlimit(resource.RLIMIT_DATA, limits)
