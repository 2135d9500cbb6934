"""Writes a JANI document's properties and definitions in PRISM's syntax."""

from contextlib import suppress
from typing import Any

from ...._checks import listing
from .document import EXIT, STEPS, Document

_COMPARISONS = {"<": "<", "≤": "<=", ">": ">", "≥": ">="}
_MIRRORED = {"<": ">", "≤": "≥", ">": "<", "≥": "≤"}
_INFIX = {"∧": "&", "∨": "|", "⇒": "=>", "=": "=", "≠": "!=", **_COMPARISONS, **{op: op for op in "+-*/"}}
_CALLS = {"min": "min", "max": "max", "pow": "pow", "%": "mod", "floor": "floor", "ceil": "ceil"}
_CALLS |= {"log": "log", "abs": "abs", "sgn": "sgn", "trc": "trunc"}
_OPERATORS = ("Pmin", "Pmax", "Emin", "Emax")


def property_names(document: Document) -> list[str]:
    properties = document.get("properties")
    return (
        [str(p.get("name")) for p in properties if isinstance(p, dict)]
        if isinstance(properties, list)
        else []
    )


class Writer:
    """For a document that Storm has accepted. Its properties, which Storm has not seen, may be anything."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self.rewards: dict[str, tuple[Any, str]] = {}  # that a property needs: each expression and ending
        self._transient = {v["name"]: v["type"] for v in document.get("variables", []) if v.get("transient")}

    def formulas(self) -> dict[str, str]:
        """The constants that have a value, and the functions without arguments."""
        document, formulas = self._document, {}
        bodies = {c["name"]: c["value"] for c in document.get("constants", []) if "value" in c}
        bodies = {f["name"]: f["body"] for f in document.get("functions", []) if not f["parameters"]} | bodies
        for name, body in bodies.items():
            # One that cannot be written is refused if a property uses it, as an unknown name.
            with suppress(ValueError, RecursionError):
                formulas[name] = self._text(body)
        return formulas

    def property(self, name: str, *, one_start: bool) -> str:
        names = property_names(self._document)
        if names.count(name) != 1:
            raise ValueError(
                f"there is not exactly one property {name!r}; the file has {listing(names) or 'none'}"
            )
        try:
            node = next(p for p in self._document["properties"] if str(p.get("name")) == name)["expression"]
            if _op(node) == "filter":
                same = ("values", "avg", "min", "max", "sum", "∀", "∃") if one_start else ("values", "avg")
                if _op(node["states"]) != "initial" or node["fun"] not in same:
                    raise ValueError(
                        f"its filter {node['fun']!r} is not the mean over the initial states; for that, use "
                        "'values'"
                    )
                node = node["values"]
            return self._operator(node, "=?") if _op(node) in _OPERATORS else self._text(node, bare=True)
        except ValueError as error:
            raise ValueError(f"the property {name} is not supported: {error}") from None
        except (KeyError, TypeError, AttributeError, RecursionError):
            raise ValueError(f"the property {name} is not valid JANI, or is nested too deeply") from None

    def _text(self, node: Any, *, bare: bool = False) -> str:
        if isinstance(node, bool):
            return str(node).lower()
        if isinstance(node, int | float):
            return repr(node) if node >= 0 else f"({node!r})"
        if isinstance(node, str):
            return f'"{node}"' if self._transient.get(node) == "bool" else _name(node)
        op = _op(node)
        if op in _COMPARISONS and _op(node["right"]) in _OPERATORS:
            op, node = _MIRRORED[op], {"left": node["right"], "right": node["left"]}
        if op in _COMPARISONS and _op(node["left"]) in _OPERATORS:
            text = self._operator(node["left"], _COMPARISONS[op] + self._text(node["right"]))
            return text if bare else f"({text})"
        if op in _INFIX:
            return f"({self._text(node['left'])} {_INFIX[op]} {self._text(node['right'])})"
        if op in _CALLS:
            arguments = [self._text(node[key]) for key in ("exp", "left", "right") if key in node]
            return f"{_CALLS[op]}({', '.join(arguments)})"
        if op == "aa" and type(node["index"]) is int:
            return f"{self._text(node['exp'])}_at_{node['index']}"
        if op == "¬":
            return f"(!{self._text(node['exp'])})"
        if op == "ite":
            return f"({self._text(node['if'])} ? {self._text(node['then'])} : {self._text(node['else'])})"
        if op in ("initial", "deadlock"):
            return '"init"' if op == "initial" else '"deadlock"'
        if op == "call" and not node["args"]:
            return self._function(node["function"])
        raise ValueError(f"it uses {op or node!r}")

    def _function(self, name: str) -> str:
        """Its body, since a variable or a constant may have the same name."""
        (body,) = (f["body"] for f in self._document.get("functions", []) if f["name"] == name)
        return self._text(body)

    def _operator(self, node: Document, relation: str) -> str:
        op = node["op"]
        if op.startswith("P"):
            return f"{op}{relation} [{self._path(node['exp'])}]"
        _only(node, "exp", "reach" if "reach" in node else "step-instant", "accumulate")
        endings = {("exit", "steps"): "", ("exit",): EXIT, ("steps",): STEPS}
        ending = endings.get(tuple(sorted(node.get("accumulate", []))))
        if ending is None:
            raise ValueError('an expectation must accumulate "steps" or "exit"')
        name = (node["exp"] if isinstance(node["exp"], str) else self._text(node["exp"])) + ending
        if not isinstance(node["exp"], str) or node["exp"] not in self._transient:
            self.rewards[name] = node["exp"], ending
        path = f"F {self._text(node['reach'])}" if "reach" in node else "C"
        if node.get("step-instant", []) != []:
            path += f"<={self._text(node['step-instant'])}"
        return f'R{{"{name}"}}{op[1:]}{relation} [{path}]'

    def _path(self, node: Document) -> str:
        op, bound = _op(node), ""
        if op not in ("U", "F", "G"):
            raise ValueError(f"it uses {op!r}")
        _only(node, "exp", "left", "right", "step-bounds")
        if steps := node.get("step-bounds"):
            if steps.get("lower", 0) != 0 or steps.get("lower-exclusive"):
                raise ValueError("it has a lower step bound")
            if "upper" in steps:
                bound = ("<" if steps.get("upper-exclusive") else "<=") + self._text(steps["upper"])
        if op == "U":
            return f"{self._text(node['left'])} U{bound} {self._text(node['right'])}"
        return f"{op}{bound} {self._text(node['exp'])}"


def _name(name: str) -> str:
    """JANI allows any text as a name, such as x-1."""
    if not name.isidentifier() or name in ("true", "false"):
        raise ValueError(f"the name {name!r} would mean something else in a property; rename it")
    return name


def _op(node: Any) -> str:
    return str(node.get("op", "")) if isinstance(node, dict) else ""


def _only(node: Document, *keys: str) -> None:
    """A part that we ignored would change the answer."""
    if extra := [key for key in node if key not in ("op", "comment", *keys) and node[key] != []]:
        raise ValueError(f"it uses {extra[0]!r}")
