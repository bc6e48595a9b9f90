"""Run a command and print its wall time, CPU time and peak memory: `stopwatch.py CORES COMMAND...`.

A child's peak memory starts from that of its parent, so the parent must be as small as this.
"""

import json
import os
import sys
import time


def main(cores: str, *command: str) -> None:
    """The command is held to the last so many of the cores that this process may use."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-int(cores) :])
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(command[0], command, os.environ), 0)
    wall, peak = time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print("\n" + json.dumps({"wall": wall, "cpu": usage.ru_utime + usage.ru_stime, "megabytes": peak / 1e6}))
    sys.exit(os.waitstatus_to_exitcode(status))


if __name__ == "__main__":
    main(*sys.argv[1:])
