"""The public names and signatures are promised for good, so any change to them must be made here too.

After adding to the interface, `python -m tests.test_public_interface` adds the new lines to the listing.
No line ever leaves it: a call that gains an argument has a line for each of its forms.
"""

import dataclasses
import doctest
import inspect
import itertools
import pkgutil
import re
from pathlib import Path

import pytest

import agents
import certify
import upmdp_cli.plots
import upmdp_gym

PACKAGES = upmdp_gym, certify, agents, upmdp_cli
LISTING = Path(__file__).with_name("public_interface.txt")


def is_ours(thing):
    return thing.__module__.split(".")[0] in {package.__name__ for package in PACKAGES}


def exports(module):
    for name in module.__all__:
        thing = getattr(module, name)
        yield from exports(thing) if inspect.ismodule(thing) else [(f"{module.__name__}.{name}", thing)]


def interface(packages=PACKAGES):
    """Each export, then its fields (as None), methods and properties."""
    for package in packages:
        for name, thing in exports(package):
            yield name, thing
            if not inspect.isclass(thing):
                continue
            own = {key for base in filter(is_ours, thing.__mro__) for key in vars(base)}
            members = {key: getattr(thing, key) for key in own if key[0] != "_"}
            members = {key: member for key, member in members.items() if hasattr(member, "__get__")}
            if dataclasses.is_dataclass(thing):
                members |= {field.name: None for field in dataclasses.fields(thing) if field.name[0] != "_"}
            yield from ((f"{name}.{key}", members[key]) for key in sorted(members))


def arguments(thing):
    """A call's signature, without types or private arguments."""
    if not inspect.isfunction(thing) and not (inspect.isclass(thing) and made_by_users(thing)):
        return ""
    public = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(thing).parameters.items()
        if name != "self" and name[0] != "_"
    ]
    return str(inspect.Signature(public))


def made_by_users(kind):
    """Users receive results, and the exception. They make the other classes themselves."""
    return issubclass(kind, certify.Policy) or not (
        dataclasses.is_dataclass(kind) or issubclass(kind, Exception)
    )


def listing():
    return [name + arguments(thing) for name, thing in interface()]


def listed():
    return LISTING.read_text(encoding="utf-8").splitlines()


def parts(line):
    name, _, inside = line.partition("(")
    return name, inside.removesuffix(")").split(", ") if inside != ")" and inside else []


def test_names_and_signatures_are_those_listed():
    assert [line for line in listing() if line not in listed()] == []


def test_every_listed_call_is_still_accepted_and_means_the_same():
    now = dict(map(parts, listing()))
    for name, before in map(parts, listed()):
        assert name in now
        assert [argument for argument in now[name] if argument in before] == before, name
        keywords = list(itertools.dropwhile(lambda argument: argument[0] != "*", now[name]))
        assert all(a == "*" or (a in keywords and "=" in a) for a in now[name] if a not in before), name


def test_everything_public_has_a_docstring():
    docs = {name: inspect.getdoc(thing) for name, thing in interface() if thing is not None}
    # A dataclass without one gets its signature instead.
    assert [name for name, doc in docs.items() if not doc or doc.startswith(name.split(".")[-1] + "(")] == []


def entries(thing, *headings):
    """The names in those sections of a numpydoc docstring, without their stars."""
    _, *pieces = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    bodies = [body for heading, body in zip(pieces[::2], pieces[1::2], strict=True) if heading in headings]
    lines = [line for body in bodies for line in body.splitlines() if line[:1].strip()]
    return {name.strip(" *\\") for line in lines for name in line.partition(":")[0].split(",")}


def takes(thing):
    """The names of a call's public arguments."""
    names = inspect.signature(thing).parameters if arguments(thing) else ()
    return {name for name in names if name != "self" and name[0] != "_"}


def passed_on(thing):
    """The keywords that reach another call through `**`."""
    settings = takes(upmdp_gym.UPMDP.replace)
    single = settings | takes(upmdp_gym.UPMDPEnv) - {"settings"}
    vector = settings | takes(upmdp_gym.UPMDPVectorEnv) - {"settings"}
    return {
        upmdp_gym.UPMDPEnv: settings,
        upmdp_gym.UPMDPVectorEnv: settings,
        upmdp_gym.make: single | {"skip_forced", "disable_env_checker"},
        upmdp_gym.make_vec: vector | {"disable_env_checker"},
        agents.sb3_vec_env: vector - {"autoreset_mode"},
    }.get(thing, set())


def mismatch(documented, required, allowed):
    missing, extra = sorted(required - documented), sorted(documented - allowed)
    return [f"omits {name}" for name in missing] + [f"has no {name}" for name in extra]


def faults_in_parameters(thing):
    if not arguments(thing):
        return []
    names = takes(thing) | passed_on(thing)
    return mismatch(entries(thing, "Parameters", "Other Parameters"), names, names)


def faults_in_attributes(thing):
    if not dataclasses.is_dataclass(thing):
        return []
    fields = {field.name for field in dataclasses.fields(thing) if field.name[0] != "_"}
    # A field that the constructor takes is already under Parameters.
    return mismatch(entries(thing, "Attributes"), fields - takes(thing), fields | set(dir(thing)))


def faults_in_examples(thing):
    examples = doctest.DocTestParser().get_examples(thing.__doc__ or "")
    is_method = inspect.isfunction(thing) and "." in thing.__qualname__
    needs_one = takes(thing) if is_method else inspect.isfunction(thing) or inspect.isclass(thing)
    if needs_one and not examples:
        return ["has no example"]
    # How NumPy shows a scalar depends on its version and its print options.
    return [f"shows {scalar}" for example in examples for scalar in re.findall(r"\bnp\.\w+", example.want)]


@pytest.mark.parametrize("faults", [faults_in_parameters, faults_in_attributes, faults_in_examples])
@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_docstrings_stand_alone(package, faults):
    own = [(name, thing) for name, thing in interface([package]) if thing is not None]
    found = [f"{name} {fault}" for name, thing in own for fault in faults(thing)]
    assert not found, "\n".join(found)


def test_no_propertys_summary_has_a_colon():
    """The site would take what is before it for a type."""
    summaries = {name: inspect.getdoc(one) for name, one in interface() if isinstance(one, property)}
    assert summaries and [name for name, text in summaries.items() if ":" in text.splitlines()[0]] == []


def test_the_checks_of_docstrings_find_faults():
    @dataclasses.dataclass
    class Result:
        """A result.

        Attributes
        ----------
        low, middle : float
            Not `high`, which only this sentence names.
        """

        low: float
        high: float

        def widened(self, by, *sides, beta=0.1):
            """A method.

            Parameters
            ----------
            by, risk : float
                beta : in the wrong place.
            *sides
                Fine.

            Returns
            -------
            beta : float

            Examples
            --------
            >>> np.float64(1)
            np.float64(1.0)
            """

    assert faults_in_attributes(Result) == ["omits high", "has no middle"]
    assert faults_in_parameters(Result.widened) == ["omits beta", "has no risk"]
    assert faults_in_examples(Result) == ["has no example"]
    assert faults_in_examples(Result.widened) == ["shows np.float64"]


def docstrings_with_examples():
    """Each once, though many classes may inherit it."""
    named = [*((package.__name__, package) for package in PACKAGES), *interface()]
    names = {thing.__doc__: name for name, thing in reversed(named) if ">>>" in (thing.__doc__ or "")}
    return {name: text for text, name in reversed(names.items())}


EXAMPLES = docstrings_with_examples()


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_docstrings_example_gives_what_it_shows_in_any_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name], {}, name, None, None)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_all_else_is_private(package):
    modules = {module.name for module in pkgutil.iter_modules(package.__path__)}
    assert {name for name in modules | set(vars(package)) if name[0] != "_"} == set(package.__all__)


@pytest.mark.parametrize(
    "kind", ["Subgradient", "IntervalMDP", "MaxMinMixed", "MaxMinDeterministic", "Nominal", "PickToLearn"]
)
def test_every_agent_takes_the_common_settings(kind):
    inner = [agents.Nominal()] if kind == "PickToLearn" else []
    agent = getattr(agents, kind)(*inner, seed=3, progress=False, threads=1)
    assert (agent.seed, agent.progress, agent.threads) == (3, False, 1)


if __name__ == "__main__":
    lines, place = listed(), 0
    for line in listing():
        same = [i for i, old in enumerate(lines) if parts(old)[0] == parts(line)[0]]
        place = same[-1] + 1 if same else place
        if line not in lines:
            lines.insert(place, line)
            place += 1
    LISTING.write_text("\n".join(lines) + "\n", encoding="utf-8")
