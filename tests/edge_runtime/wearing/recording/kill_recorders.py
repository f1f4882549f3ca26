"""Fork recorders, feed them in real time, SIGKILL each at random, and print what was sent."""

import json
import mmap
import os
import random
import signal
import sys
import time
from pathlib import Path

import numpy as np

from tests.recording_rig import Worn, eeg


def railing(first, stop):
    """An electrode comes off after 2 s, so that some kills fall at the start of a file."""
    values = eeg(first, stop)
    values[np.arange(first, stop) >= 510, 0] = 187_500
    return values


def record(folder, sent):
    device = Worn(folder)
    for _ in range(600):
        device.send(0.1, railing)
        sent[0] = device.position
        time.sleep(0.1)


def main(folder, count, seed):
    rng, sent = random.Random(seed), np.frombuffer(mmap.mmap(-1, 8 * count), np.int64)
    victims = {}
    for lane in range(count):
        if not (pid := os.fork()):
            try:
                record(folder / str(lane), sent[lane:])
            finally:
                os._exit(1)
        # Half die just as a whole second is handed over, which is when the recorder writes.
        victims[lane] = pid, rng.choice([250 * rng.randint(1, 5), rng.randint(1, 1250)])
    deadline = time.monotonic() + 120
    while victims and time.monotonic() < deadline:
        time.sleep(rng.uniform(0, 0.002))
        for lane, (pid, last) in list(victims.items()):
            if sent[lane] >= last:
                os.kill(pid, signal.SIGKILL)
                assert os.WTERMSIG(os.waitpid(pid, 0)[1]) == signal.SIGKILL
                del victims[lane]
    assert not victims
    print(json.dumps(sent.tolist()))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
