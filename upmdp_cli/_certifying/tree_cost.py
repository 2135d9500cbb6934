"""What a decision tree gives up against the table that it was made from."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._inputs import Guarantee
from .._output import Output
from .answers import certificates_of

if TYPE_CHECKING:
    from certify import Certificate, Evidence


def show_tree_cost(output: Output, guarantee: Guarantee, tree: Certificate, evidence: Evidence) -> str:
    """`evidence` is the table's, from the same scenarios. Returns the sentence that it shows."""
    from certify._certificates import format_threshold

    (table,) = certificates_of(guarantee, [evidence])
    cost = 0.0 if tree.threshold == table.threshold else table.threshold - tree.threshold
    cost = cost if tree.maximise else 0.0 - cost
    ours, theirs = (format_threshold(one.threshold, tree.maximise) for one in (tree, table))
    if tree.risk != table.risk:  # the threshold was fixed
        text = f"Here the tree's risk is {tree.risk:.4g}, and the table's would be {table.risk:.4g}."
    elif ours == theirs:
        text = f"The tree costs nothing, to these digits: the table's threshold would also be {theirs}."
    else:
        verdict = f"{'costs' if cost > 0 else 'gains'} {abs(cost):.2g}"
        text = f"The tree {verdict}: its threshold is {ours}, and the table's would be {theirs}."
    text += " That describes these scenarios; only the tree is certified."
    output.row("Tree's cost", text)
    output.record(tree_cost={"threshold": cost, "table_threshold": table.threshold, "table_risk": table.risk})
    return text
