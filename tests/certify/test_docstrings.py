"""Each public docstring stands alone: it explains every argument and field, and has an example."""

import ast
import dataclasses
import doctest
import inspect
import re

import pytest

import certify
from tests.test_public_interface import interface, made_by_users

PUBLIC = {
    name: thing
    for name, thing in interface()
    if name.startswith("certify.") and callable(thing) and thing is not certify.PrecisionError
}


def entries(thing, heading):
    """The names in one section, each with its type and default."""
    section = re.search(rf"^{heading}\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", inspect.getdoc(thing), re.M | re.S)
    return dict(re.findall(r"^(\w+) : (.*)", section[1] if section else "", re.M))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_names_what_the_code_has(name):
    thing = PUBLIC[name]
    if dataclasses.is_dataclass(thing):
        fields = {field.name for field in dataclasses.fields(thing) if field.name[0] != "_"}
        assert entries(thing, "Attributes").keys() == fields
    is_made = not inspect.isclass(thing) or (made_by_users(thing) and thing is not certify.Controller)
    arguments = inspect.signature(thing).parameters if is_made else {}
    arguments = {key: given for key, given in arguments.items() if key != "self" and key[0] != "_"}
    described = entries(thing, "Parameters")
    assert list(described) == list(arguments)
    for key, given in arguments.items():
        if given.default is None:
            assert described[key].endswith(", optional")
        elif given.default is not given.empty:
            assert ast.literal_eval(described[key].partition(", default ")[2]) == given.default
    assert ">>>" in thing.__doc__ or not (arguments or inspect.isclass(thing))


def test_the_package_names_every_call_and_its_example_runs():
    calls = [name for name in certify.__all__ if name.islower()]
    assert [name for name in calls if f"`{name}`" not in certify.__doc__] == []
    example = doctest.DocTestParser().get_doctest(certify.__doc__, {}, "certify", None, None)
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 4)
