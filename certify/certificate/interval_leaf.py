"""The interval leaf of a claim (coq/IntervalLeaf.v)."""

from collections.abc import Sequence

import numpy as np

from certify.arithmetic.backend import RIGOROUS
from certify.certificate.scope import Scope
from certify.certificate.tree import Expression, IntervalLeaf
from certify.errors import Rejected


class ClaimQueue:
    def add(
        self, scope: Scope, claims: Sequence[Expression], leaves: Sequence[IntervalLeaf]
    ) -> None:
        if not np.all(RIGOROUS.le(RIGOROUS.zero, scope.enclosure(claims[0]))):
            raise Rejected("an interval leaf does not show that its claim holds")

    def flush(self) -> None:
        """Nothing waits."""
