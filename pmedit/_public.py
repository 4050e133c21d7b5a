"""The whole public interface."""

from pmedit.analysis.clones.result import Clone, Clones
from pmedit.analysis.detect_clone import detect_clone
from pmedit.analysis.find_object import find_object
from pmedit.analysis.find_symmetry import find_symmetry
from pmedit.analysis.nearest.result import Matches
from pmedit.analysis.nnf import nnf
from pmedit.analysis.objects.result import Sighting, Sightings
from pmedit.analysis.select import select
from pmedit.analysis.selection.result import Selection
from pmedit.analysis.symmetry.result import Axis, Lattice, Symmetries
from pmedit.core.errors import EditWarning, Error, FileError, InputError, OptionError
from pmedit.core.field import Field
from pmedit.core.image import Picture
from pmedit.edits.collage import collage
from pmedit.edits.common.result import Animation, Denoised, LabelMap, Result, Tapestry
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
    "Animation",
    "Axis",
    "Clone",
    "Clones",
    "Denoised",
    "EditWarning",
    "Error",
    "Field",
    "FileError",
    "InputError",
    "LabelMap",
    "Lattice",
    "Matches",
    "OptionError",
    "Picture",
    "Result",
    "Selection",
    "Sighting",
    "Sightings",
    "Symmetries",
    "Tapestry",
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
    "select",
    "tapestry",
    "texture",
    "transfer_labels",
    "warp",
    "write",
]
