"""The docstrings state the defaults that the code has, and the package's own leads to every call."""

import ast
import doctest
import inspect
import re

import certify
from tests.test_public_interface import arguments, interface


def test_the_stated_defaults_are_the_real_ones():
    stated, real = {}, {}
    for name, thing in interface([certify]):
        if not arguments(thing):
            continue
        for key, given in inspect.signature(thing).parameters.items():
            if given.default is given.empty or key[0] == "_":
                continue
            found = re.search(rf"^{key} : .*, (?:optional|default (.*))$", inspect.getdoc(thing), re.M)
            assert found, f"{name} gives no default for {key}"
            stated[name, key], real[name, key] = ast.literal_eval(found[1] or "None"), given.default
    assert stated == real and real["certify.holdout", "beta"] == 1e-5


def test_the_package_names_every_call_and_its_example_runs():
    calls = [name for name in certify.__all__ if name.islower()]
    assert [name for name in calls if f"`{name}`" not in certify.__doc__] == []
    example = doctest.DocTestParser().get_doctest(certify.__doc__, {}, "certify", None, None)
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 4)
