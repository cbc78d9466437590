"""Sets as rows of 64-bit words, for kernels."""

from typing import Annotated, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyomo_facloc.arrays import Flags
from pyomo_facloc.compiling import step, wrapping_product

Bits: TypeAlias = NDArray[np.uint64]
#: A set in each row.
BitTable: TypeAlias = Annotated[Bits, 2]


def as_bits(flags: Flags) -> Bits:
    """Pack the last axis of some flags into words."""
    padding = [(0, 0)] * (flags.ndim - 1) + [(0, -flags.shape[-1] % 64)]
    packed = np.packbits(np.pad(flags, padding), axis=-1, bitorder="little")
    return np.ascontiguousarray(packed).view("<u8").astype(np.uint64)


@step
def count_bits(word: np.uint64) -> int:
    """Count the members of a word. The compiler makes one instruction of this."""
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64(wrapping_product(word, np.uint64(0x0101010101010101)) >> np.uint64(56))  # type: ignore[return-value]


@step
def lowest_bit(word: np.uint64) -> int:
    return count_bits(~word & (word - np.uint64(1)))


@step
def bit_of(member: int) -> np.uint64:
    """The bit of a member within its word, which is word `member >> 6`."""
    return np.uint64(1) << np.uint64(member & 63)
