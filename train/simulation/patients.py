"""Write simulated patients in CHB-MIT's layout."""

import datetime
import logging
import math
import shutil
from dataclasses import dataclass
from pathlib import Path

import edfio
import numpy as np

from edge_runtime import InputError
from edge_runtime.system.files import new_draft, remove_draft, require_writable_folder, writing
from edge_runtime.wearing.recording.edf import SIMULATOR_CODE
from ictalink_train.data.labels.corpora.chbmit import SUMMARY_SUFFIX
from ictalink_train.progress import progress_bar
from ictalink_train.simulation.artefacts import add_artefacts
from ictalink_train.simulation.background import Background, sleep_depth
from ictalink_train.simulation.scalp import CHANNELS, ELECTRODES, RATE_HZ, Signal, add
from ictalink_train.simulation.seizures import Epilepsy

MIN_HOURS, MAX_HOURS, MAX_PATIENTS = 0.01, 1000, 99

_BANNER = f"SIMULATED EEG from {SIMULATOR_CODE}: no person was recorded."
_FIRST_DAY = datetime.datetime(2000, 1, 1)
_RANGE_UV = 3200

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class _Plan:
    file_name: str
    clock_s: int
    duration_s: int
    seizure_s: tuple[int, int] | None


def patient_name(number: int) -> str:
    return f"sim{number:02d}"


def simulate(out: Path, *, hours: float, patients: int = 1, seed: int = 0) -> list[Path]:
    """Write `hours` for each of sim01, sim02 and so on. Returns their folders."""
    if not (MIN_HOURS <= hours <= MAX_HOURS and 1 <= patients <= MAX_PATIENTS):
        raise InputError(
            f"cannot simulate {hours:g} hours for {patients} patient(s).\n"
            f"Give --hours from {MIN_HOURS} to {MAX_HOURS} and --patients from 1 to {MAX_PATIENTS}."
        )
    folders = [out / patient_name(number) for number in range(1, patients + 1)]
    for folder in folders:
        require_writable_folder(folder)
        _require_replaceable(folder)
    for number, folder in enumerate(folders):
        with writing(folder):
            (scratch := new_draft(out)).mkdir(parents=True)
            draft = scratch / folder.name
            try:
                plans = _write_patient(draft, hours, np.random.default_rng([seed, number]))
                if folder.exists():
                    shutil.rmtree(folder)
                draft.rename(folder)
            finally:
                remove_draft(scratch)
        seizures = sum(plan.seizure_s is not None for plan in plans)
        log.info("Simulated %g h with %d seizure(s) in %s (not real EEG).", hours, seizures, folder)
    return folders


def _require_replaceable(folder: Path) -> None:
    """Only an earlier simulation may be overwritten."""
    for file in folder.iterdir() if folder.exists() else ():
        if file.is_file():
            with file.open("rb") as stream:
                if SIMULATOR_CODE.encode() in stream.read(256):
                    continue
        raise InputError(f"{file} is not simulated, and would be lost.\nChoose another --out.")


def _write_patient(folder: Path, hours: float, rng: np.random.Generator) -> list[_Plan]:
    background, epilepsy = Background.draw(rng), Epilepsy.draw(rng)
    plans = _plan(folder.name, round(hours * 3600), rng)
    folder.mkdir()
    with progress_bar(f"simulating {folder.name}", len(plans), "record") as bar:
        for plan in plans:
            depth = sleep_depth(rng, plan.clock_s, plan.duration_s)
            scalp = background.render(rng, depth)
            add_artefacts(rng, scalp, depth)
            epilepsy.add_spikes(rng, scalp)
            if plan.seizure_s is not None:
                start_s, end_s = plan.seizure_s
                add(scalp, start_s, epilepsy.seizure(rng, end_s - start_s))
            _write_edf(folder / plan.file_name, scalp, plan.clock_s)
            bar.update()
    (folder / f"{folder.name}{SUMMARY_SUFFIX}").write_text(_summary(plans), encoding="ascii")
    return plans


def _plan(patient: str, total_s: int, rng: np.random.Generator) -> list[_Plan]:
    """Records of up to an hour. A short simulation still gets enough seizures to hold some out."""
    count = max(math.ceil(total_s / 3600), min(6, total_s // 30))
    seizures = min(count, max(5, count // 5))
    with_seizure = {int(rng.choice(part)) for part in np.array_split(np.arange(count), seizures)}
    # Centred on bedtime, so that even a short simulation has both waking and sleep.
    first_clock_s = 22 * 3600 - min(total_s // 2, 12 * 3600)
    plans = []
    for index in range(count):
        begin_s, end_s = (total_s * i // count for i in (index, index + 1))
        duration_s, seizure_s = end_s - begin_s, None
        if index in with_seizure:
            length_s = min(int(rng.integers(25, 90)), duration_s // 3)
            onset_s = int(rng.integers(duration_s // 5, duration_s * 9 // 10 - length_s))
            seizure_s = onset_s, onset_s + length_s
        name = f"{patient}_{index + 1:0{max(2, len(str(count)))}d}.edf"
        plans.append(_Plan(name, first_clock_s + begin_s, duration_s, seizure_s))
    return plans


def _write_edf(path: Path, scalp: Signal, clock_s: int) -> None:
    signals = []
    for channel in CHANNELS:
        first, second = (scalp[ELECTRODES.index(name)] for name in channel.split("-"))
        signals.append(
            edfio.EdfSignal(
                np.clip(first - second, -_RANGE_UV, _RANGE_UV).astype(np.float64),
                RATE_HZ,
                label=channel,
                physical_dimension="uV",
                physical_range=(-_RANGE_UV, _RANGE_UV),
                digital_range=(-8192, 8191),  # CHB-MIT's 0.39 µV a step.
            )
        )
    start = _FIRST_DAY + datetime.timedelta(seconds=clock_s)
    recording = edfio.Recording(startdate=start.date(), equipment_code=SIMULATOR_CODE)
    edfio.Edf(signals, recording=recording, starttime=start.time()).write(path)


def _summary(plans: list[_Plan]) -> str:
    lines = [_BANNER, "", f"Data Sampling Rate: {RATE_HZ} Hz", "*" * 25, ""]
    lines += ["Channels in EDF Files:", "*" * 22]
    lines += [f"Channel {number}: {name}" for number, name in enumerate(CHANNELS, start=1)]
    for plan in plans:
        lines += ["", f"File Name: {plan.file_name}"]
        for edge, clock_s in (("Start", plan.clock_s), ("End", plan.clock_s + plan.duration_s)):
            moment = _FIRST_DAY + datetime.timedelta(seconds=clock_s)
            lines.append(f"File {edge} Time: {moment:%H:%M:%S}")
        lines.append(f"Number of Seizures in File: {int(plan.seizure_s is not None)}")
        for edge, time_s in zip(("Start", "End"), plan.seizure_s or (), strict=False):
            lines.append(f"Seizure {edge} Time: {time_s} seconds")
    return "\n".join(lines) + "\n"
