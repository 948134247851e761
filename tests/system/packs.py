"""Reading a pack as docs/pack-format.md specifies it, without rankfs, and forging one."""

import ctypes
import json
import re
import struct

import numpy
import zstandard

HEADER = struct.Struct("<8s9Qd3Q")
FIELDS = ("magic format file_size description_size layout_size sources_size chunk_entries stored "
          "records page_records error identity front_checksum checksum").split()
RECORD = struct.Struct("<QQIIQQ")
PLANES, PRESENCE, STEPS = 1, 2, 4
XXH3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
XXH3.restype = ctypes.c_uint64


def xxh3(seed, data):
    return XXH3(bytes(data), ctypes.c_size_t(len(data)), ctypes.c_uint64(seed % 2 ** 64))


def split(data):
    """The header, the three texts, the index's records and the bytes of the chunks."""
    header = dict(zip(FIELDS, HEADER.unpack_from(data)))
    assert (header["magic"], header["format"]) == (b"\x89RANKFS\n", 1)
    assert header["checksum"] == xxh3(0, data[:104]) and header["file_size"] == len(data)
    at, texts, records = HEADER.size, {}, []
    for name in ("description", "layout", "sources"):
        texts[name] = data[at:at + header[f"{name}_size"]]
        at += len(texts[name])
    directory = numpy.frombuffer(data, "<u8", -(-header["records"] // header["page_records"]), at)
    at += directory.nbytes
    assert header["front_checksum"] == xxh3(0, data[HEADER.size:at])
    for place in range(header["records"]):
        *record, checksum = RECORD.unpack_from(data, at)
        assert checksum == xxh3(header["identity"] + place, data[at:at + 32])
        records.append(record)
        at += RECORD.size
    assert directory.tolist() == [record[0] for record in records[::header["page_records"]]]
    return header, texts, records, data[at:]


def decode(chunk, dtype, entries, outputs):
    flags, exponent, distance = struct.unpack_from("<HhI", chunk)
    body = numpy.frombuffer(zstandard.decompress(chunk[8:]), "u1")
    width, size = dtype.itemsize, entries * outputs * dtype.itemsize
    words = body[:size].reshape(width, -1).T if flags & PLANES else body[:size]
    words = words.flatten().view(f"<u{width}")
    if distance:
        words[distance:] = (words[distance:] >> 1) ^ -(words[distance:] & 1)
        for start in range(distance):
            words[start::distance] = words[start::distance].cumsum(dtype=words.dtype)
    values = words.view(f"<i{width}") * 2.0 ** exponent if flags & STEPS else words.view(dtype)
    return values.reshape(entries, outputs), body[size:] if flags & PRESENCE else 1


def read(path):
    """The values, with a row for each entry, and whether each entry is present."""
    header, texts, records, chunks = split(path.read_bytes())
    about, length = json.loads(texts["description"]), header["chunk_entries"]
    values = numpy.zeros((about["entries"], about["outputs"]), about["type"])
    present = numpy.zeros(about["entries"], bool)
    for first, offset, count, size, checksum in records:
        chunk = chunks[offset:offset + size]
        assert checksum == xxh3(0, chunk)
        for number in range(first, first + count):
            ranks = slice(number * length, (number + 1) * length)
            values[ranks], present[ranks] = decode(chunk, values.dtype, *values[ranks].shape)
    assert present.sum() == header["stored"]
    return values, present


def resealed(text, edit):
    """JSON after `edit` has changed it, with a true checksum."""
    about = json.loads(text)
    del about["checksum"]
    edit(about)
    bare = json.dumps(about, separators=(",", ":"), sort_keys=True, ensure_ascii=False)
    bare = re.sub(r"(?<=\\u)\w{4}", lambda digits: digits[0].upper(), bare)
    return json.dumps(about | {"checksum": f"{xxh3(0, bare.encode()):016x}"}).encode()


def forge(header, texts, records, chunks, /, **lies):
    """The reverse of split(), with true checksums. `lies` replace members of the header."""
    front = b"".join(texts.values())
    front += b"".join(struct.pack("<Q", record[0]) for record in records[::header["page_records"]])
    index = b""
    for place, record in enumerate(records):
        start = RECORD.pack(*record, 0)[:32]
        index += start + struct.pack("<Q", xxh3(header["identity"] + place, start))
    header = header | {f"{name}_size": len(text) for name, text in texts.items()}
    header |= dict(records=len(records), front_checksum=xxh3(0, front),
                   file_size=HEADER.size + len(front + index + chunks)) | lies
    start = HEADER.pack(*header.values())[:104]
    return start + struct.pack("<Q", xxh3(0, start)) + front + index + chunks
