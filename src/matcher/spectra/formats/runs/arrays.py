"""Decode the binary arrays of a run, never unpacking more than a scan may hold."""

import base64
import sys
import zlib
from typing import NamedTuple

import numpy as np

from chopper.errors import missing_extra

# Of a profile scan, or one spread over ion mobility, before it is reduced to peaks. Set by hand, so that reading
# one takes a few hundred MB at the most.
MAX_POINTS = 2_000_000
_NUMPRESS_BYTES = 5  # for one value, at the most


class TooManyPoints(Exception):
    """An array holds more than MAX_POINTS."""


class Encoding(NamedTuple):
    """What was done to the values: first `transform`, then `compression`."""

    dtype: str = ""  # numpy's; numpress needs none
    transform: str = ""  # linear, pic or slof, which are numpress; shuffle; or dictionary
    compression: str = ""  # zlib or zstd


def decode_array(text: str | None, encoding: Encoding, values_per_point: int = 1) -> np.ndarray:
    """The values (n,) of base64 text, as float64. ValueError if it is damaged."""
    packed = base64.b64decode(text or "")
    if not packed:
        return np.empty(0)
    is_numpress = encoding.transform in ("linear", "pic", "slof")
    if not encoding.dtype and not is_numpress:
        raise ValueError("its type of number is not stated")
    most = MAX_POINTS * values_per_point
    if is_numpress:
        width = _NUMPRESS_BYTES
    else:
        index_bytes = 4 if encoding.transform else 0  # a dictionary has an index beside each value
        width = np.dtype(encoding.dtype).itemsize + index_bytes
    data = _decompress(packed, encoding.compression, most * width + 16)
    if not data:
        return np.empty(0)
    if is_numpress:
        values = _decode_numpress(data, encoding.transform)
    elif encoding.transform == "dictionary":
        values = _decode_dictionary(data, encoding.dtype, most)
    else:
        values = _unshuffle(data, encoding.dtype) if encoding.transform else np.frombuffer(data, encoding.dtype)
    if len(values) > most:
        raise TooManyPoints
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return np.asarray(values, np.float64)


def _decompress(packed: bytes, compression: str, most_bytes: int) -> bytes:
    data = packed
    is_whole = True
    if compression == "zlib":
        try:
            inflater = zlib.decompressobj()
            data = inflater.decompress(packed, most_bytes + 1)
        except zlib.error as error:
            raise ValueError(error) from None
        is_whole = inflater.eof
    elif compression == "zstd":
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd
        try:
            unpacker = zstd.ZstdDecompressor()
            data = unpacker.decompress(packed, most_bytes + 1)
        except zstd.ZstdError as error:
            raise ValueError(error) from None
        is_whole = unpacker.eof
    if len(data) > most_bytes:
        raise TooManyPoints
    if not is_whole:
        raise ValueError(f"its {compression} stream is cut short")
    return data


def _decode_numpress(data: bytes, method: str) -> np.ndarray:
    try:
        import pynumpress
    except ImportError:
        raise missing_extra("pynumpress", "numpress") from None
    try:
        return np.asarray(getattr(pynumpress, f"decode_{method}")(np.frombuffer(data, np.uint8).copy()))
    except (RuntimeError, IndexError) as error:
        raise ValueError(error) from None


def _unshuffle(data: bytes, dtype: str) -> np.ndarray:
    """Decode a shuffled array, which has the first byte of every value, then the second, and so on."""
    planes = np.frombuffer(data, np.uint8).reshape(np.dtype(dtype).itemsize, -1)
    return np.ascontiguousarray(planes.T).view(dtype).ravel()


def _decode_dictionary(data: bytes, dtype: str, most: int) -> np.ndarray:
    """Decode an array that is stored as its distinct values and their indices.

    Two 64-bit numbers say where the indices begin and how many values there are. Both lists are shuffled.
    """
    indices_start, distinct = np.frombuffer(data[:16], "<u8").tolist()
    values = _unshuffle(data[16:indices_start], dtype)
    if distinct <= 2**8:
        index_type = "u1"
    elif distinct <= 2**16:
        index_type = "<u2"
    else:
        index_type = "<u4"
    indices = _unshuffle(data[indices_start:], index_type)
    if len(indices) > most:
        raise TooManyPoints
    if len(values) != distinct or (indices >= distinct).any():
        raise ValueError("its dictionary does not fit its indices")
    return values[indices]
