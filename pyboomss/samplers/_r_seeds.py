"""Seeds that give R's sampler a random stream of its own.

Boom seeds a 64-bit Mersenne Twister with the user's seed, and each generator inside a sampler
with one output of that. The output passes through a signed integer, so all those of 2**63 or more
overflow to the same value. This works out the outputs without R, so that such seeds can be avoided.
"""

from typing import NamedTuple

from pyboomss._streams import Stream, derive_seed

# The constants of MT19937-64 (Nishimura, 2000).
_SEEDING_FACTOR = 6364136223846793005
_MIDDLE_WORD = 156
_TWIST = 0xB5026F5AA96619E9
_LOW_BITS = 2**31 - 1


class Generators(NamedTuple):
    """How many random generators R makes for one regression."""

    samplers: int = 1  # seeded from the user's seed
    workers: int = 0  # for latent variables, and seeded in the same way from the first sampler's


def twister_outputs(seed: int, count: int) -> list[int]:
    """The first outputs of MT19937-64, up to 156 of them."""
    state = [seed]
    for place in range(1, _MIDDLE_WORD + count):
        last = state[-1]
        state.append((_SEEDING_FACTOR * (last ^ (last >> 62)) + place) % 2**64)
    outputs = []
    for place in range(count):
        joined = (state[place] & ~_LOW_BITS) | (state[place + 1] & _LOW_BITS)
        word = state[place + _MIDDLE_WORD] ^ (joined >> 1)
        if joined & 1:
            word ^= _TWIST
        word ^= (word >> 29) & 0x5555555555555555
        word ^= (word << 17) & 0x71D67FFFEDA60000
        word ^= (word << 37) & 0xFFF7EEE000000000
        outputs.append(word ^ (word >> 43))
    return outputs


def overflows(seed: int, generators: Generators) -> bool:
    """Whether any generator would get the stream that all such seeds share."""
    samplers = twister_outputs(seed, generators.samplers)
    rounded = int(float(samplers[0]))  # on its way, a seed is held as a double
    workers = twister_outputs(rounded, generators.workers) if generators.workers else []
    return max(samplers + workers) >= 2**63


def sound_seed(seed: int, generators: Generators) -> int:
    """`seed`, or if it overflows, one that follows from it and does not."""
    while overflows(seed, generators):
        seed = derive_seed(seed, Stream.REPLACEMENT)
    return seed


def next_seed(seed: int, generators: Generators) -> int:
    return sound_seed(derive_seed(seed, Stream.REPLACEMENT), generators)
