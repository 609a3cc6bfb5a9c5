"""Leaves that close a goal by polynomial identities."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class PolynomialLeaf:
    method: Literal["sos", "krivine", "bernstein"]
