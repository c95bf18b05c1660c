"""Whatever the bytes, the parser gives well-formed segments or one of our own errors."""

import io
import random
import zlib
from contextlib import suppress
from dataclasses import replace

import pytest

from mctfcodec import api
from mctfcodec.errors import CodecError
from mctfcodec.stream.opening.layer_parser import layers_of
from mctfcodec.stream.syntax.byte_ranges import ByteRanges
from mctfcodec.stream.syntax.index import read_index
from mctfcodec.stream.syntax.packing import Fields, seal
from mctfcodec.stream.syntax.records import SEGMENT_MARK, write_segment_header

from .streams import (
    Pipe,
    as_files,
    codewords,
    extracted,
    make_segments,
    make_shots,
    parts_of,
    stored,
    stored_tiers,
)


@pytest.fixture(scope="module")
def seeds(tmp_path_factory):
    master = stored(make_segments((3, 1, 4), scale=0.1))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mctfcodec.stream.storing.indexing.Rule.holds", lambda *_: True)
        indexed = stored(make_segments((3, 1, 4), scale=0.1))
        tiered = stored_tiers(make_shots((3, 1, 4), scale=0.1))
    folder = tmp_path_factory.mktemp("layers")
    api.extract(io.BytesIO(master), folder / "clip.mctf", layers=[10_000, 30_000])
    layers = [path.read_bytes() for path in sorted(folder.iterdir())]
    return [[master], [extracted(master, order="quality")], layers, [tiered], [indexed]]


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(min(len(data), rng.choice([60, 1 << 30])) + 1)
        size = rng.choice([1, 1, 1, 2, 40])
        new = rng.choice([rng.randbytes(size), b"\xff" * size, bytes(size), b"", SEGMENT_MARK])
        data[start : start + rng.choice([size, size, 0])] = new
    return bytes(data)


def forged(rng, data):
    """Change one part of a file, and repair the checksums so that the change gets further."""
    file = rng.choice(layers_of(ByteRanges(io.BytesIO(data), None), salvage=False))
    fields = Fields(data, 5)
    header_end = fields.number() + fields.position
    if rng.random() < 0.25:
        return resealed(rng, data, 0, header_end, 6)
    if file.layout.order == "quality" and rng.random() < 0.5:
        fields = Fields(data, header_end + 4)
        return resealed(rng, data, header_end + 4, fields.number() + fields.position, 1)
    if read_index(file.source, len(file.tiers)) and rng.random() < 0.3:
        return resealed(rng, data, len(data) - 10 - Fields(data[-10:]).word(), len(data) - 14, 0)
    _, record = rng.choice(list(file.all_records()))
    segment_header = record.segment_header
    payload = b"".join(data[offset : offset + size] for offset, size in record.extents)
    change = rng.choice(
        [
            {"table": mutated(rng, segment_header.table)},
            {"cutoff": rng.randrange(2048)},
            {"grid": rng.randint(1, 4)},
            {"start": rng.choice([0, 5, 2000, 2**32, 2**62])},
            {"length": rng.choice([0, 1, 9, 1024, 1025])},
            {"payload_size": rng.choice([0, segment_header.payload_size + 1, 2**62])},
            {"payload_size": len(payload[1:]), "checksums": (zlib.crc32(payload[:-1]),)},
            {"tier": rng.randrange(8)},
        ]
    )
    return data.replace(
        write_segment_header(segment_header),
        write_segment_header(replace(segment_header, **change)),
    )


def resealed(rng, data, start, end, kept):
    part = bytearray(data[start:end])
    part[rng.randrange(kept, len(part))] = rng.choice([0, 1, 127, 255, rng.randrange(256)])
    return data[:start] + seal(bytes(part)) + data[end + 4 :]


def exercise(rng, files):
    """True if the files could be read at all."""
    options = rng.choice([{}, {"bitrate": 15_000}, {"psnr": 35}]) | {"reduce": rng.randrange(2)}
    with suppress(CodecError):
        api.info(as_files(files), verify=True)
    try:
        cut = extracted(files, order=rng.choice(["time", "quality"]), **options)
    except CodecError:
        pass
    else:
        api.info(io.BytesIO(cut), verify=True)  # what we write is always sound
    try:
        parts = parts_of([Pipe(data) for data in files], salvage=True, **options)
    except CodecError:
        return False
    for segment, part in parts:
        assert len(segment.pictures) == part.stop <= segment.length <= 1024
        assert sum(map(len, codewords(segment))) <= sum(map(len, files))
    return True


@pytest.mark.parametrize("spoil", [mutated, forged])
def test_spoilt_streams_raise_only_our_errors(seeds, spoil, fuzz_cases):
    cases = fuzz_cases // 3
    rng = random.Random(spoil.__name__)
    salvaged = 0
    for _ in range(cases):
        files = list(rng.choice(seeds))
        index = rng.randrange(len(files))
        files[index] = spoil(rng, files[index])
        if rng.random() < 0.25:
            files[index] = files[index][: rng.randrange(len(files[index]))]
        salvaged += exercise(rng, files)
    print(f"{cases} cases, {salvaged} salvaged")
    assert cases / 4 < salvaged < cases
