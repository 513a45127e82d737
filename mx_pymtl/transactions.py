"""The address under which earlier releases pickled a `Packet` or a beat."""

from mx_pymtl import ByteBeat, Elements, Packet, TaggedElements, TaggedValues, Values

__all__ = ["ByteBeat", "Elements", "Packet", "TaggedElements", "TaggedValues", "Values"]
