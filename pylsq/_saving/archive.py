"""A tree of plain values and arrays as a ZIP archive: one JSON manifest, and a .npy per array."""

from __future__ import annotations

import json
import math
import struct
import zipfile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from pylsq._ext import core

MANIFEST = "pylsq.json"
_PLAIN_KINDS = "biufMmSU"
_EPOCH = (1980, 1, 1, 0, 0, 0)  # so that the same object gives the same bytes
_CHUNK = 1 << 22  # bytes


def _encode(value: Any, place: str, arrays: dict[str, NDArray[Any]]) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in _PLAIN_KINDS:
        arrays[f"{place}.npy"] = value
        return {"$array": f"{place}.npy"}
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return {"$objects": [_encode_scalar(item, place) for item in value.tolist()]}
    if isinstance(value, dict):
        return {key: _encode(item, f"{place}/{key}", arrays) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_encode(item, f"{place}/{k}", arrays) for k, item in enumerate(value)]
    return _encode_scalar(value, place)


def _encode_scalar(value: Any, place: str) -> Any:
    value = value.item() if isinstance(value, (np.bool_, np.number, np.str_)) else value
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": struct.pack(">d", value).hex()}
    if value is None or isinstance(value, (bool, int, float, str)):
        return value
    raise TypeError(
        f"a {type(value).__name__} in {place.rpartition('/')[2]} cannot be saved: a file holds "
        "only numbers, text and arrays of them"
    )


def write(file: IO[bytes], manifest: dict[str, Any]) -> None:
    arrays: dict[str, NDArray[Any]] = {}
    encoded = {key: _encode(value, key, arrays) for key, value in manifest.items()}
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(MANIFEST, _EPOCH), json.dumps(encoded, indent=1))
        for name, array in arrays.items():
            large = array.nbytes > zipfile.ZIP64_LIMIT - _CHUNK
            with archive.open(zipfile.ZipInfo(name, _EPOCH), "w", force_zip64=large) as member:
                npy.write_array(member, array, allow_pickle=False)


class Reader:
    """Whatever a file claims, reading it takes no more memory than a few times its size."""

    def __init__(self, archive: zipfile.ZipFile, size: int) -> None:
        self._archive = archive
        self._unread = size

    def _open(self, name: str) -> tuple[IO[bytes], int]:
        info = self._archive.getinfo(name)
        self._unread -= info.file_size
        if info.compress_type != zipfile.ZIP_STORED:
            raise ValueError(f"{name} is compressed")
        if self._unread < 0:
            raise ValueError(f"{name} claims more bytes than there are")
        return self._archive.open(info), info.file_size

    def manifest(self) -> Any:
        with self._open(MANIFEST)[0] as member:
            return json.loads(member.read())

    def _array(self, name: str) -> NDArray[Any]:
        member, size = self._open(name)
        with member:
            if npy.read_magic(member) != (1, 0):
                raise ValueError(f"{name} is not an array of .npy version 1.0")
            shape, by_columns, dtype = npy.read_array_header_1_0(member)
            count = math.prod(shape)
            if dtype.kind not in _PLAIN_KINDS or not dtype.itemsize:
                raise ValueError(f"{name} holds {dtype}")
            if count * dtype.itemsize != size - member.tell() or max(shape, default=0) > 2**40:
                raise ValueError(f"{name} claims the shape {shape}, but has {size} bytes")
            core.require_memory(size / 8)
            values = np.empty(count, dtype)
            raw = values.view(np.uint8)
            for start in range(0, len(raw), _CHUNK):
                raw[start : start + _CHUNK] = np.frombuffer(member.read(_CHUNK), np.uint8)
        native = values.astype(dtype.newbyteorder("="), copy=False)
        return native.reshape(shape, order="F" if by_columns else "C")

    def decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.decode(item) for item in value]
        if not isinstance(value, dict):
            return value
        if "$array" in value:
            return self._array(value["$array"])
        if "$float" in value:
            return struct.unpack(">d", bytes.fromhex(value["$float"]))[0]
        if "$objects" in value:
            items = self.decode(value["$objects"])
            return np.fromiter(items, dtype=object, count=len(items))
        return {key: self.decode(item) for key, item in value.items()}
