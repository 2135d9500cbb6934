"""Applies the corrections to each expression of a PRISM program."""

import re
from collections.abc import Collection

from ..corrections import check_fixed, corrected, for_integer, for_solver, in_floats, is_zero, rational
from ..trees import choice
from .expression_text import pieces, written

_ASSIGNED = re.compile(r"(\w+)' =\s*$")


def rewritten_prism(printed: str, parameters: Collection[str], *, spares: bool = False) -> str:
    """For a program as Storm prints it, with its constants written out.

    Storm applies a synchronised branch's updates even where its probability is 0, and so may leave a range.
    With `spares` they then change nothing.
    """
    lines, in_rewards = [], False
    for line in printed.splitlines():
        first, place = line.split()[:1], f"`{line.strip()[:200]}`"
        if first in (["const"], ["formula"]) and "=" in line:
            continue
        in_rewards = first == ["rewards"] or (in_rewards and first != ["endrewards"])
        is_initial = not (in_rewards or first == ["label"] or "->" in line)
        new, is_exact, never = "", False, False
        for text, tree in pieces(line, printed=True):
            if tree is None:
                # A probability follows an arrow or a plus, and a reward follows a colon.
                is_exact = text.rstrip().endswith(":" if in_rewards else ("->", "+"))
            elif is_exact and spares:
                never = is_zero(corrected(tree, parameters), parameters)
            if tree is not None and never is not False and (found := _ASSIGNED.search(new)):
                tree, text = choice(never, found[1], tree), ""
            if tree is not None and not text.isidentifier():
                if is_initial:
                    result = for_solver(tree)
                elif is_exact:
                    result = rational(corrected(tree, parameters), parameters, place)
                else:
                    result = in_floats(corrected(tree, parameters))
                    result = for_integer(tree, result) if new.rstrip().endswith("' =") else result
                text = written(result)
            if tree is not None and in_rewards and not is_exact and not new.endswith("["):
                check_fixed(tree, parameters, place)
            new += text
        lines.append(new)
    return "\n".join(lines)
