"""One recording, saved in the many ways that recorders and programs save it."""

from dataclasses import dataclass, replace
from functools import cache

import edfio
import numpy as np
from scipy.signal import resample_poly


@dataclass(frozen=True)
class Signal:
    """Header fields may be bytes, to be written as they are."""

    label: str
    values: np.ndarray
    rate_hz: int = 256
    unit: str = "uV"
    physical: tuple = (-800, 800)
    digital: tuple = (-2048, 2047)

    @property
    def microvolts(self):
        return self.physical[0] + (self.values - self.digital[0]) * (
            np.ptp(self.physical) / np.ptp(self.digital)
        )


def read_signals(path):
    return [
        Signal(s.label, s.digital.astype(int), physical=s.physical_range, digital=s.digital_range)
        for s in edfio.read_edf(path).signals
    ]


def noise(labels=("C3-P3", "C4-P4"), seconds=4):
    rng = np.random.default_rng(0)
    return [Signal(label, rng.integers(-500, 500, 256 * seconds)) for label in labels]


def edf_bytes(signals, /, *, width=2, kind="", starts=None, notes=(), **fields):
    """By the specification, in records of 1 s. `notes` are (onset, duration or None, text)."""
    records = len(signals[0].values) // signals[0].rate_hz
    data = [
        s.values.astype("<i4").view("u1").reshape(-1, 4)[:, :width].reshape(records, -1)
        for s in signals
    ]
    if kind:
        texts = [f"+{start}\x14\x14\0" for start in starts or range(records)]
        for at, length, text in notes:
            lasting = "" if length is None else f"\x15{length}"
            texts[0] += f"{at:+}{lasting}\x14{text}\x14\0"
        room = len(texts[0].encode()) // width + 20
        padded = b"".join(text.encode().ljust(room * width, b"\0") for text in texts)
        data.append(np.frombuffer(padded, "u1").reshape(records, -1))
        signals = [*signals, Signal(f"{kind[:3]} Annotations", None, room, "")]
    head = {
        "version": ("0" if width == 2 else b"\xffBIOSEMI", 8),
        "patient": ("X X X X", 80),
        "recording": ("Startdate 06-NOV-2076 X X X", 80),
        "date": ("06.11.76", 8),
        "time": ("15.07.29", 8),
        "bytes": (256 * (len(signals) + 1), 8),
        "kind": (kind, 44),
        "records": (records, 8),
        "record_s": (1, 8),
        "signals": (len(signals), 4),
    }
    cells = [(fields.pop(name, value), size) for name, (value, size) in head.items()]
    assert not fields
    rows = [(s.label, "", s.unit, *s.physical, *s.digital, "", s.rate_hz, "") for s in signals]
    for at, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        cells += [(row[at], size) for row in rows]
    texts = [(v if isinstance(v, bytes) else str(v).encode(), size) for v, size in cells]
    assert all(len(text) <= size for text, size in texts)
    return b"".join(text.ljust(size) for text, size in texts) + np.hstack(data).tobytes()


def csv_text(signals, delimiter=",", time=False, factor=1, suffix=""):
    names = [signal.label + suffix for signal in signals]
    columns = [signal.microvolts * factor for signal in signals]
    if time:
        names, columns = ["Time (s)", *names], [np.arange(len(columns[0])) / 256, *columns]
    rows = [names, *np.transpose(columns).tolist()]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def each(signals, **changes):
    return [replace(s, **{name: change(s) for name, change in changes.items()}) for s in signals]


def in_unit(signals, unit, factor):
    return each(
        signals,
        unit=lambda s: unit,
        physical=lambda s: [f"{limit / factor:.5f}"[:8] for limit in s.physical],
    )


def old_names(label):
    return label.replace("T7", "T3").replace("T8", "T4").replace("P7", "T5").replace("P8", "T6")


def reversed_pair(signal):
    label = "-".join(signal.label.split("-")[::-1])
    digital = -signal.digital[1], -signal.digital[0]
    return replace(signal, label=label, values=-signal.values, digital=digital)


def with_others(signals, *labels, rate_hz=256, **fields):
    values = np.arange(len(signals[0].values) * rate_hz // 256) % 100
    others = [Signal(label, values, rate_hz, **fields) for label in labels]
    return [others[0], *signals[:1], *others[1:], *signals[1:]]


def with_a_cut_record(signals):
    longer = each(signals, values=lambda s: np.append(s.values, s.values[:256]))
    return edf_bytes(longer)[:-300]


def renamed(change):
    return lambda signals: edf_bytes(each(signals, label=lambda s: change(s.label)))


LOSSLESS = {
    "plain.edf": edf_bytes,
    "UPPER.EDF": edf_bytes,
    "continuous.edf": lambda s: edf_bytes(s, kind="EDF+C", notes=[(1, None, "Augen geöffnet")]),
    "discontinuous.edf": lambda s: edf_bytes(s, kind="EDF+D"),
    "biosemi.bdf": lambda s: edf_bytes(s, width=3),
    "all-24-bits.bdf": lambda s: edf_bytes(
        each(s, values=lambda s: s.values * 256, digital=lambda s: (-2048 * 256, 2047 * 256)),
        width=3,
        kind="BDF+C",
    ),
    "never-closed.edf": lambda s: edf_bytes(s, records=-1),
    "cut-record.edf": with_a_cut_record,
    "longer.edf": lambda s: edf_bytes(s, records=2),
    "padded.edf": lambda s: edf_bytes(s) + bytes(40_000),
    "mixed-rates.edf": lambda s: edf_bytes(with_others(s, "ECG", "EMG", "EOG", rate_hz=1024)),
    "slow-sensors.edf": lambda s: edf_bytes(with_others(s, "SpO2", rate_hz=1, unit="%")),
    "ecg-and-vns.edf": lambda s: edf_bytes(with_others(s, "ECG", "VNS")),
    "dummies.edf": lambda s: edf_bytes(with_others(s, "-", ".", "--0", digital=(0, 0))),
    "other-order.edf": lambda s: edf_bytes(s[::-1]),
    "volts.edf": lambda s: edf_bytes(in_unit(s, "V", 1e6)),
    "millivolts.edf": lambda s: edf_bytes(in_unit(s, "mv", 1e3)),
    "latin-micro.edf": lambda s: edf_bytes(in_unit(s, b"\xb5V", 1)),
    "greek-micro.edf": lambda s: edf_bytes(in_unit(s, "\u03bcV", 1)),
    "microvolt.edf": lambda s: edf_bytes(in_unit(s, "microV", 1)),
    "no-unit.edf": lambda s: edf_bytes(in_unit(s, "", 1)),
    "non-ascii.edf": lambda s: edf_bytes(s, patient=b"X F X M\xfcller", recording="Zürich 病院"),
    "lower-case.edf": renamed(str.lower),
    "prefix.edf": renamed(lambda label: f"EEG {label.title()}"),
    "dots.edf": renamed(lambda label: f"{label}.."),
    "old-names.edf": renamed(old_names),
    "reversed.edf": lambda s: edf_bytes(list(map(reversed_pair, s))),
    "plain.csv": lambda s: csv_text(s).encode(),
    "excel.csv": lambda s: (
        ("Nacht 1\n\n" + csv_text(s, ";", time=True))
        .replace(".", ",")
        .replace("\n", "\r\n")
        .encode("utf-8-sig")
    ),
    "unicode.txt": lambda s: csv_text(s, "\t", factor=1e-3, suffix=" (mV)").encode("utf-16"),
}


def at_512_hz(signals):
    return each(
        signals,
        values=lambda s: np.rint(resample_poly(s.values.astype(float), 2, 1)),
        rate_hz=lambda s: 512,
    )


def referential(signals, name):
    """The electrodes' potentials that fit the pairs best, over a loud common reference."""
    pairs = [signal.label.split("-") for signal in signals]
    names = sorted({electrode for pair in pairs for electrode in pair})
    wiring = [[(n == first) - (n == second) for n in names] for first, second in pairs]
    potentials = np.linalg.pinv(wiring) @ [signal.microvolts for signal in signals]
    potentials += 200 * np.sin(np.arange(potentials.shape[1]) / 10)
    scale = {"physical": (-3200, 3200), "digital": (-32000, 32000)}
    return [
        Signal(name.format(old_names(electrode).title()), np.rint(10 * values), **scale)
        for electrode, values in zip(names, potentials, strict=True)
    ]


NEARLY = {
    "512-hz.edf": lambda s: edf_bytes(at_512_hz(s)),
    "half-at-512-hz.edf": lambda s: edf_bytes(at_512_hz(s[:8]) + s[8:]),
    "ref.edf": lambda s: edf_bytes(referential(s, "EEG {}-REF")),
    "linked-ears.edf": lambda s: edf_bytes(referential(s, "EEG {}-LE")),
    "average.edf": lambda s: edf_bytes(referential(s, "{}-Avg")),
    "bare-512-hz.edf": lambda s: edf_bytes(at_512_hz(referential(s, "{}."))),
}


@cache
def night(*notes, time="23.59.30", seconds=200):
    """It passes midnight after 30 s."""
    signals = each(noise(["Cz"], seconds), values=lambda s: s.values[::16], rate_hz=lambda s: 16)
    return edf_bytes(signals, kind="EDF+C", notes=notes, time=time)


def write(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return folder
