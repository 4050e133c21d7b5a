"""The whole public interface."""

from pmedit.analysis.detect_clone import detect_clone
from pmedit.analysis.find_object import find_object
from pmedit.analysis.find_symmetry import find_symmetry
from pmedit.analysis.nnf import nnf
from pmedit.core.errors import EditWarning, Error, FileError, InputError, OptionError
from pmedit.core.field import Field
from pmedit.core.image import Picture
from pmedit.edits.collage import collage
from pmedit.edits.denoise import denoise
from pmedit.edits.fill import fill
from pmedit.edits.meld import meld
from pmedit.edits.morph import morph
from pmedit.edits.replay import replay
from pmedit.edits.reshuffle import reshuffle
from pmedit.edits.retarget import retarget
from pmedit.edits.tapestry import tapestry
from pmedit.edits.texture import texture
from pmedit.edits.transfer_labels import transfer_labels
from pmedit.edits.warp import warp
from pmedit.files.media import read, write

__all__ = [
    "EditWarning",
    "Error",
    "Field",
    "FileError",
    "InputError",
    "OptionError",
    "Picture",
    "collage",
    "denoise",
    "detect_clone",
    "fill",
    "find_object",
    "find_symmetry",
    "meld",
    "morph",
    "nnf",
    "read",
    "replay",
    "reshuffle",
    "retarget",
    "tapestry",
    "texture",
    "transfer_labels",
    "warp",
    "write",
]
