"""What other makers' equipment would send."""

import numpy as np

from firmware_bridge.amplifiers.lsl import THIS_MACHINE_ONLY


def lsl_settings(folder):
    """For LSLAPICFG, so that a developer's own settings cannot take a test onto the network."""
    (folder / "lsl.cfg").write_text(THIS_MACHINE_ONLY)
    return str(folder / "lsl.cfg")


def write_playback(path, microvolts, speed):
    """BrainFlow's file of a Cyton's samples, without the rows of NaN. Gives the map's keys."""
    table, numbers = np.zeros((len(microvolts), 24)), np.arange(len(microvolts))
    table[:, 0], table[:, 22] = numbers % 256, 1.7e9 + numbers / 250 / speed
    table[:, 1 : 1 + microvolts.shape[1]] = -microvolts
    np.savetxt(path, table[~np.isnan(table).any(axis=1)], "%.6f", "\t")
    return {"file": str(path), "master_board": "cyton"}


def cyton_packets(path):
    """The packets behind a recording by OpenBCI's program, written from their documented layout."""
    rows = np.loadtxt(path, delimiter=",", comments=("%", "Sample"), usecols=range(9))
    counts = np.rint(rows[:, 1:] / (4.5e6 / 24 / (2**23 - 1))).clip(-(2**23), 2**23 - 1)
    return [
        bytes([0xA0, int(counter)])
        + b"".join(int(count).to_bytes(3, "big", signed=True) for count in row)
        + bytes(6)
        + b"\xc0"
        for counter, row in zip(rows[:, 0], counts.tolist(), strict=True)
    ]
