"""The description of a JPEG scan, which the decoder and the encoder share."""

from typing import NamedTuple

from pmedit.core.image import Array

DC, AC = 0, 1  # the two classes of Huffman table
ZERO_RUN = 0xF0  # the symbol for 16 zeros in a row


class Scan(NamedTuple):
    """One pass over some of an image's blocks. Coefficients are an (n blocks, 64) int16 array, in zigzag order.

    A sequential scan holds coefficients 0 to 63. A progressive scan holds either the first (DC) or a band of the others
    (AC), and possibly only some of their bits.
    """

    blocks: Array  # (n, m) int32: the m blocks of each minimum coded unit (MCU)
    components: Array  # (m,) int32: the component of each of those blocks, counted within this scan
    first: int = 0
    last: int = 63
    shift: int = 0  # the number of low bits that are left for later scans
    refines: bool = False  # whether the scan adds one bit to coefficients that an earlier scan began
