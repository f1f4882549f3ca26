"""What `--channels` means for some recordings. Reads headers, not samples."""

import logging
import re
from collections.abc import Callable, Sequence

from edge_runtime import InputError
from edge_runtime.features.montage import DOUBLE_BANANA, electrodes, find_channel
from ictalink_train.data.dataset import listing
from ictalink_train.data.electrodes import EAR_CHANNELS, PRESETS
from ictalink_train.data.records import Recording

_NOT_EEG = re.compile(r"(E[CK]G|EMG|EOG|VNS|[LR]OC|LUE|CHIN|RESP|SPO2|HR|PULSE|PHOTIC|MK|STATUS)")

log = logging.getLogger("ictalink")

Warn = Callable[[str], object]


def resolve_channels(
    asked: Sequence[str] | None, recordings: Sequence[Recording], warn: Warn = log.warning
) -> tuple[tuple[str, ...], int | None]:
    """The channels, and how many of them training is to pick, if it is to pick."""
    if not asked:
        return _common_channels(recordings, warn), None

    def is_a_label(name: str) -> bool:
        return all(find_channel(name, r.file.signal.channels) for r in recordings)

    if len(asked) == 1 and re.fullmatch(r"[+-]?\d{1,9}", asked[0]) and not is_a_label(asked[0]):
        count, candidates = int(asked[0]), _common_channels(recordings, warn)
        if count < 1:
            raise InputError(f"--channels cannot be {count}.\nGive names, or a number from 1.")
        if count > len(candidates):
            warn(f"there are only {len(candidates)} channel(s) to pick {count} from")
        return candidates, min(count, len(candidates))
    if "tcp" in map(str.lower, asked) and not all(map(is_a_label, EAR_CHANNELS)):
        warn(f"tcp goes without {listing(EAR_CHANNELS)}, since not all records have A1 and A2")
        asked = ["tcp20" if name.lower() == "tcp" else name for name in asked]
    groups = ((name,) if is_a_label(name) else PRESETS.get(name.lower(), (name,)) for name in asked)
    return _distinct([name for group in groups for name in group]), None


def _common_channels(train: Sequence[Recording], warn: Warn) -> tuple[str, ...]:
    """The double banana if the records have it, else the EEG channels that they share."""
    montages = [recording.file.signal.channels for recording in train]

    def shared(channel: str) -> bool:
        return all(find_channel(channel, labels) for labels in montages)

    if all(map(shared, DOUBLE_BANANA)):
        return DOUBLE_BANANA
    everything = _distinct([label for labels in montages for label in labels])
    eeg = [label for label in everything if not _NOT_EEG.match(electrodes(label)[0])]
    common = tuple(filter(shared, eeg))
    if not common:
        raise InputError(
            f"the records of {train[0].patient} share no EEG channel.\n"
            "See them with `ictalink data inspect --json`, then choose --records or --channels."
        )
    dropped: dict[str, list[str]] = {}
    for channel in (channel for channel in eeg if channel not in common):
        lacking = [r.name for r in train if not find_channel(channel, r.file.signal.channels)]
        dropped.setdefault(listing(lacking), []).append(channel)
    for names, channels in dropped.items():
        warn(f"channel {listing(channels)} is left out, since it is missing in {names}")
    return common


def _distinct(channels: Sequence[str]) -> tuple[str, ...]:
    """Leave out a channel that repeats an earlier one, in any spelling or reversed."""
    first: dict[frozenset[str], str] = {}
    for channel in channels:
        first.setdefault(frozenset(electrodes(channel)), channel)
    return tuple(first.values())
