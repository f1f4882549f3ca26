"""The text signals of EDF+ and BDF+: when each record starts, and what was noted."""

import re
from collections.abc import Iterator

from edge_runtime.system.text import decode, printable
from ictalink_train.data.signals.contents import Annotation
from ictalink_train.data.signals.edf.header import Header

MAX_TEXT_BYTES = 2**24

_TIME = rb"\d{1,12}(?:\.\d*)?"
_LIST = re.compile(rb"([+-]%s)(?:\x15(%s)?)?\x14(.*)" % (_TIME, _TIME), re.S)
# Nihon Kohden's export leaves out the NUL that ends a list, so the next one follows at once.
_UNENDED = re.compile(rb"(?<=\x14)(?=[+-]%s(?:\x15(?:%s)?)?\x14[^\x14\0])" % (_TIME, _TIME))


def record_starts(header: Header) -> Iterator[float | None]:
    """Seconds from the header's start time, or None for a record that does not say."""
    for text in _texts(header):
        stamp = _LIST.match(text)
        yield float(stamp[1]) if stamp else None


def read_annotations(header: Header) -> Iterator[Annotation]:
    """Raises ValueError at text that has no time, since it might tell of a seizure."""
    first_s = next(record_starts(header), None) or 0
    for number, text in enumerate(_texts(header), start=1):
        ended = _UNENDED.sub(b"\0", text) if re.match(rb"[^\x14]*\x14\x14[+-]", text) else text
        for item in filter(bytes.strip, ended.split(b"\0")):
            if (match := _LIST.match(item)) is None:
                raise ValueError(f"the annotations of its data record {number} are damaged")
            for words in filter(None, match[3].split(b"\x14")):
                at_s = round(float(match[1]) - first_s, 7)
                yield Annotation(at_s, float(match[2] or 0), printable(decode(words)))


def _texts(header: Header) -> Iterator[bytes]:
    signals = [signal for signal in header.signals if signal.is_text]
    if header.width * sum(signal.samples for signal in signals) > MAX_TEXT_BYTES:
        raise ValueError("one of its data records has over 16 MB of annotations")
    with header.path.open("rb", buffering=0) as file:
        for record in range(header.records if signals else 0):
            parts = []
            for signal in signals:
                file.seek(header.position(record, signal.at))
                parts.append(file.read(header.width * signal.samples).rstrip(b"\0"))
            yield b"\0".join(parts)
