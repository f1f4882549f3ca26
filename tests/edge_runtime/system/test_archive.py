import io
import tracemalloc
import zipfile

import pytest

from edge_runtime import InputError
from edge_runtime.bundle.file import BundleFile

MIB = 2**20


def with_member(data, name, content, method=zipfile.ZIP_DEFLATED, claimed=None, empty=0):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(buffer, "w") as new:
        for other in set(old.namelist()) - {name}:
            new.writestr(other, old.read(other))
        for number in range(empty):
            new.writestr(str(number), b"")
        new.writestr(name, content, method, compresslevel=1)
        new.getinfo(name).file_size = claimed or len(content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("model.onnx", {"method": zipfile.ZIP_BZIP2, "claimed": 1000}, "another method than"),
        ("model.onnx", {"claimed": 1000}, "Bad CRC"),
        ("manifest.json", {}, "manifest is over the limit of 2 MiB"),
        pytest.param("model.onnx", {"empty": 20_000}, "20,000 members", marks=pytest.mark.slow),
    ],
)
def test_a_small_file_cannot_take_much_memory(small, name, options, message):
    data = with_member(small.data, name, b" " * 8 * MIB, **options)
    tracemalloc.start()
    with pytest.raises(InputError, match=message):
        BundleFile.parse(data, "b.ictal")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < MIB
