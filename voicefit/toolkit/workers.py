"""Threads and progress reports, for an experiment that maps its own function over utterances."""

from asr.workers import Progress, Workers, one_blas_thread

__all__ = ["Progress", "Workers", "one_blas_thread"]
