"""Fields as `.npz` files, which `numpy.load` opens without pickle."""

import math
import zipfile

import numpy as np
from numpy.lib import format as npy

from pmedit.core.errors import FileError
from pmedit.core.field import Field
from pmedit.core.limits import check_memory
from pmedit.files.atomic import StrPath, replacing
from pmedit.files.guard import guarded, opened

_NOT_A_FIELD = "is damaged, or is not a field that pmedit saved. Save the field again."


def read_field(path: StrPath) -> Field:
    with opened(path) as file, guarded(path, _NOT_A_FIELD), zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        check_memory(sum(_declared_size(archive, member) for member in members), None)
        arrays = {}
        for member in members:
            with archive.open(member) as stream:
                arrays[member.filename.removesuffix(".npy")] = npy.read_array(stream, allow_pickle=False)
        return Field._from_arrays(arrays)


def write_field(path: StrPath, field: Field) -> None:
    """Unlike `numpy.savez_compressed`, this compresses for speed."""
    with (
        replacing(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, array in field._to_arrays().items():
            # A member that is opened by name is dated 1980, so the same field gives the same bytes.
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                npy.write_array(stream, np.asarray(array, order="C"), version=(1, 0), allow_pickle=False)


def _declared_size(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    """The bytes that NumPy would allocate for a member, which must be the bytes that it holds."""
    with archive.open(member) as stream:
        is_first_version = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(
            stream
        )
        size = math.prod(shape) * dtype.itemsize
        if dtype.hasobject or size != member.file_size - stream.tell():
            raise FileError(_NOT_A_FIELD)
    return size
