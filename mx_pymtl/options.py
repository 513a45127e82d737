"""The address under which earlier releases pickled `Design` and `Numerics`."""

from mx_pymtl.spec.design import Design
from mx_pymtl.spec.numerics import Numerics

__all__ = ["Design", "Numerics"]
