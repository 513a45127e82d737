"""What the pipelined shifter of a layout must compute. The layout's own property relies on it."""

from mx_pymtl.formal.claims.beats import Beat
from mx_pymtl.formal.solvers.gates import FALSE, Gates, Word
from mx_pymtl.spec.layouts import Gearing


def is_shifted(gearing: Gearing, gates: Gates, given: Beat, made: Beat) -> int:
    """Return a gate that is true if the beat `made` is the beat `given`, shifted rightly.

    Each bit of the amount comes in several copies, which the layout's property shows to be equal.
    """
    copies = [word for name, word in given.items() if name.startswith("by_")]
    amount = [word[0] for word in copies]
    cell, stride = gearing.cell, gearing.stride

    def shifted(word: Word, unit: int, length: int) -> Word:
        word = (word + [FALSE] * length)[:length]
        for level, bit in enumerate(amount):
            word = gates.choose_word(bit, ([FALSE] * (unit << level) + word)[:length], word)
        return word

    wanted = {}
    if gearing.unpacks:
        for name, unit, more in (("buffer", 1, 0), ("flags", cell, 1)):
            size, length = gearing.capacity // unit, gearing.chunk // unit + more
            wanted[name] = shifted(given[name][:size], stride // unit, size + length)[size:]
    else:
        reach = gearing.bus - stride + gearing.chunk
        for name, unit in (("chunk", 1), ("marks", cell)):
            word = given[name][: gearing.chunk // unit]
            wanted[name] = shifted(word, stride // unit, reach // unit)
    claim = gates.all(gates.equal(made[name][: len(word)], word) for name, word in wanted.items())
    every_copy = [bit for word in copies for bit in word]
    return gates.substitute([claim], every_copy, [word[0] for word in copies for _ in word])[0]
