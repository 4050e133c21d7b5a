"""Fields as `.npz` files, which `numpy.load` can open without pickle."""

import math
import zipfile
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.lib import format as npy

from pmedit.core.errors import FileError
from pmedit.core.field import Field
from pmedit.core.image import Array
from pmedit.core.limits import check_memory, check_size
from pmedit.files.atomic import StrPath, replacing
from pmedit.files.fields.trimming import from_trimmed_arrays, to_trimmed_arrays
from pmedit.files.guard import guarded, opened

_NOT_A_FIELD = "is damaged, or is not a field that pmedit saved. Save the field again."
_NPY_VERSION = 1, 0  # later versions allow a header of several gigabytes
# zipfile decompresses only these methods incrementally. With any other, a tiny file could fill the memory.
_COMPRESSIONS = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED
_DIRECTORY_ENTRY = b"PK\1\2"


def read_field(path: StrPath) -> Field:
    with opened(path) as file, guarded(path, _NOT_A_FIELD), zipfile.ZipFile(file) as archive:
        return from_trimmed_arrays(_LazyArrays(archive))


def write_field(path: StrPath, field: Field) -> None:
    """Like `numpy.savez_compressed`, but with faster compression."""
    with replacing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in to_trimmed_arrays(field).items():
            # A member that is opened by name is dated 1980, so the same field gives the same bytes.
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                npy.write_array(stream, np.asarray(array, order="C"), _NPY_VERSION, allow_pickle=False)


class _LazyArrays(Mapping[str, Array]):
    """The arrays of an archive. Each is decompressed on demand, so an unrelated file is rejected without loading it."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        # Damage to the archive's directory could hide an optional array, and so change what the field means.
        for member in archive.infolist():
            archive.open(member).close()  # compares the name with the one in the member's own header
            if _DIRECTORY_ENTRY in member.extra + member.comment:
                raise FileError(_NOT_A_FIELD)
        self._archive = archive
        self._members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}

    def __getitem__(self, name: str) -> Array:
        member = self._members[name]
        if member.compress_type not in _COMPRESSIONS:
            raise FileError(_NOT_A_FIELD)
        with self._archive.open(member) as stream:
            if npy.read_magic(stream) != _NPY_VERSION:
                raise FileError(_NOT_A_FIELD)
            shape, _, dtype = npy.read_array_header_1_0(stream)
            size = math.prod(shape) * dtype.itemsize
            if size != member.file_size - stream.tell():
                raise FileError(_NOT_A_FIELD)
            height, width, *_ = *shape, 1, 1
            check_size(width, height, None)
            check_memory(2 * size, None)  # the field copies the matched entries
            stream.seek(0)
            return npy.read_array(stream, allow_pickle=False)

    def __contains__(self, name: object) -> bool:
        return name in self._members

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)
