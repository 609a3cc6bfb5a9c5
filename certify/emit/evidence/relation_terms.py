"""Write an integer relation as a term of coq/Relations/RelationLeaf.v."""

from certify.certificate.certificates import IntegerRelation
from certify.emit.terms import long_list


def with_relation(relation: IntegerRelation, errors: str) -> str:
    """The error checker that tries the relation before it does as `errors`."""
    weights = long_list([f"({k + 1}%positive, ({c})%Z)" for k, c in relation.weights])
    edges = long_list([f"{k + 1}%positive" for k in relation.edges])
    term = f"RelationLeaf.IntegerRelation {weights} {relation.pivot + 1} {edges}"
    return f"(RelationLeaf.with_relation ({term}) {errors})"
