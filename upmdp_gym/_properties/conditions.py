from .arithmetic import Truth, known
from .formula import Formula
from .scope import Scope


def condition(formula: Formula, scope: Scope) -> Truth:
    return known(scope.states(formula))
