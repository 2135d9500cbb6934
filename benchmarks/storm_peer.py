"""Storm's best route to many scenarios: build a parametric model once, then instantiate and check."""

import multiprocessing
import signal
import time
from fractions import Fraction

import numpy as np
import stormpy
import stormpy.pars

import certify
import upmdp_gym
from certify._chain_export import _formulas

SECONDS = 0.5  # a route is timed for about this long, on at least two scenarios
PATIENCE = 15  # and given up after this many CPU seconds


def from_program(name, folder, *, uniform):
    """A benchmark's MDP, or with `uniform` the chain that picks evenly among commands; and the property."""
    program = upmdp_gym.benchmarks()[name]._written()
    text, query = program.text, program.objective
    if uniform:
        text, query = text.replace("mdp", "dtmc", 1), "P" + query[len("Pmax") :]
    (folder / "model.prism").write_text(text)
    parsed = stormpy.parse_prism_program(str(folder / "model.prism"))
    parsed = stormpy.instantiate_constants(parsed, ",".join(f"{k}={v}" for k, v in program.constants.items()))
    parsed = parsed[0] if isinstance(parsed, tuple) else parsed
    checked = stormpy.parse_property(query, parsed)
    return stormpy.build_model[stormpy.RationalFunction](parsed, [checked]), checked


def from_policy(model, policy, folder):
    query = certify.export_chain(folder / "chain.drn", model, policy)
    return _read(folder / "chain.drn", query)


def from_arrays(model, folder):
    """The MDP of a model that has no PRISM text."""
    dynamics, formulas = model._dynamics, _formulas(model)
    lines = [
        "@type: MDP",
        "@value_type: parametric",
        "@parameters",
        " ".join(model.parameters),
        "@reward_models",
        "",
    ]
    lines += ["@nr_states", str(model.n_states), "@nr_choices", str(model.action_mask.sum()), "@model"]
    for state in range(model.n_states):
        lines.append(
            f"state {state}{' init' * bool(model.initial[state])}{' goal' * bool(model.goal[state])}"
        )
        for action in np.flatnonzero(model.action_mask[state]):
            row, branches = state * model.n_actions + action, {}
            for term in range(*dynamics.indptr[row : row + 2]):
                branches.setdefault(dynamics.successors[term], []).append(
                    formulas[dynamics.expressions[term]]
                )
            lines.append(f"\taction {action}")
            lines += [f"\t\t{target} : {'+'.join(parts)}" for target, parts in sorted(branches.items())]
    (folder / "model.drn").write_text("\n".join(lines) + "\n")
    return _read(folder / "model.drn", f'P{"max" if model.maximise else "min"}=? [F "goal"]')


def _read(path, query):
    return stormpy.build_model_from_drn[stormpy.RationalFunction](str(path)), stormpy.parse_property(query)


def seconds_a_scenario(built, query, scenarios, expected):
    """CPU time by the fastest sound route, and by the fastest of any kind that is in fact within 2e-6.

    A route that is too slow counts as `PATIENCE` over three scenarios, which flatters it.
    """
    variables = built.collect_all_parameters()
    number = stormpy.RationalFunctionCoefficient
    points = [{v: number(str(Fraction(scenario[v.name]))) for v in variables} for scenario in scenarios]
    best = {True: np.inf, False: np.inf}
    for sound in (True, False):
        for hints in (False, True):
            receiver, sender = multiprocessing.Pipe(False)
            child = multiprocessing.get_context("fork").Process(
                target=_time, args=(sender, built, query, points, sound, hints)
            )
            child.start()
            sender.close()
            try:
                values, seconds = receiver.recv()
            except EOFError:  # out of patience, or Storm refused a scenario
                child.join()
                values, seconds = [], PATIENCE / 3 if child.exitcode == -signal.SIGPROF else np.inf
            child.join()
            if np.allclose(values, expected[: len(values)], rtol=0, atol=2e-6):
                best[sound] = min(best[sound], seconds)
    return best[True], min(best.values())


def _time(sender, built, query, points, sound, hints):
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    environment = stormpy.environments.sound() if sound else stormpy.Environment()
    kind, start = (built.model_type, float), built.initial_states[0]
    if hints:  # keeps the graph analysis, and starts from the last solution
        checker = stormpy.pars.developer.SparseInstantiationModelChecker[kind](environment, built)
        checker.specify_formula(
            stormpy.developer.CheckTask[stormpy.RationalFunction](query.get_raw_formula(), True)
        )
        checker.set_instantiations_are_graph_preserving(True)
    else:
        instantiator = stormpy.pars.ModelInstantiator[kind](built)

    def check(point):
        if hints:
            return checker.check(environment, point).get_value(start)
        instance = instantiator.instantiate(point)
        return stormpy.model_checking(
            instance, query, only_initial_states=True, environment=environment
        ).get_value(start)

    values = [check(points[0])]  # its set-up is not counted
    began = time.thread_time()  # the timer above makes the clock of the whole process coarse
    for point in points[1:]:
        values.append(check(point))
        if len(values) > 2 and time.thread_time() - began > SECONDS:
            break
    sender.send((values, (time.thread_time() - began) / (len(values) - 1)))
