"""Arrays in an `.npz` file, with no pickle, and with every byte of them checked on reading."""

import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ridehail_env import InputError
from ridehail_env.toolkit import replacing

MAX_UNPACKED_BYTES = 4 * 2**30
_MEMBER_COUNT = slice(-12, -10)  # in the record that ends a zip file

Arrays = Mapping[str, NDArray[Any]]


def write_arrays(path: Path, arrays: Arrays) -> None:
    # Not by `np.savez`, which before NumPy 2.2 takes `allow_pickle` for one more array.
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_arrays(path: Path, content: bytes) -> dict[str, NDArray[Any]]:
    """The arrays in `content`, which was read from `path`."""
    try:
        arrays = _unpack(content)
    except Exception as error:  # a flipped bit can name any compression, encoding or offset
        raise InputError(f"{path} is damaged: {error or type(error).__name__}.") from None
    arrays.pop("allow_pickle", None)  # see `write_arrays`
    return arrays


def _unpack(content: bytes) -> dict[str, NDArray[Any]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        if len(members) != int.from_bytes(content[_MEMBER_COUNT], "little"):
            raise ValueError("some of its arrays are missing")
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            raise ValueError("it unpacks to more than any run holds")
        # A member's checksum is checked only if it is read to its end, which `np.load` may not do.
        return {
            member.filename.removesuffix(".npy"): np.lib.format.read_array(
                io.BytesIO(archive.read(member)), allow_pickle=False
            )
            for member in members
        }


def under(arrays: Arrays, folder: str) -> dict[str, NDArray[Any]]:
    """The arrays named `folder/...`, by the rest of their names."""
    return {
        key.removeprefix(f"{folder}/"): value
        for key, value in arrays.items()
        if key.startswith(f"{folder}/")
    }


def inside(folder: str, arrays: Arrays) -> dict[str, NDArray[Any]]:
    """The reverse of `under`."""
    return {f"{folder}/{key}": value for key, value in arrays.items()}
