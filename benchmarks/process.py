"""What a whole run of the command costs."""

import subprocess
import sys
from typing import NamedTuple

# A child inherits its parent's peak memory, so a small process in between does the measuring.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
"""


class Cost(NamedTuple):
    seconds: float  # of processor time, over all threads
    megabytes: float  # the process's peak resident memory


def run_jssl(*words: object) -> Cost:
    command = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "jssl_ros", *map(str, words)]
    return Cost(*map(float, subprocess.check_output(command, text=True).split()))
