"""Earlier releases' pickles name `Design` and `Numerics` in this module."""

from mx_pymtl.spec.design import Design
from mx_pymtl.spec.numerics import Numerics

__all__ = ["Design", "Numerics"]
