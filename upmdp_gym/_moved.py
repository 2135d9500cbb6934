"""Lets the pickles of release 0.1.0 find the classes that have moved, or been renamed, since.

A pickle names each class by its private module. Those that still lead to the class need no entry here.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "upmdp_gym._builder": "upmdp_gym._loaders.builder",
    "upmdp_gym._copies": "upmdp_gym._envs.copies",
    "upmdp_gym._distribution_parts": "upmdp_gym._scenarios.distribution_parts",
    "upmdp_gym._distributions": "upmdp_gym._scenarios.distributions",
    "upmdp_gym._env": "upmdp_gym._envs.env",
    "upmdp_gym._episodes": "upmdp_gym._envs.episodes",
    "upmdp_gym._expressions": "upmdp_gym._dynamics.expressions",
    "upmdp_gym._objective": "upmdp_gym._dynamics.objective",
    "upmdp_gym._observations": "upmdp_gym._envs.observations",
    "upmdp_gym._provenance": "upmdp_gym._scenarios.provenance",
    "upmdp_gym._rendering": "upmdp_gym._envs.rendering",
    "upmdp_gym._rendering.episode": "upmdp_gym._envs.rendering.episode",
    "upmdp_gym._rendering.renderer": "upmdp_gym._envs.rendering.renderer",
    "upmdp_gym._shaping": "upmdp_gym._envs.shaping",
    "upmdp_gym._skip_forced": "upmdp_gym._envs.skip_forced",
    "upmdp_gym._source": "upmdp_gym._dynamics.source",
    "upmdp_gym._storm": "upmdp_gym._loaders.storm",
    "upmdp_gym._storm.functions": "upmdp_gym._dynamics.rational_functions",
    "upmdp_gym._terms": "upmdp_gym._loaders.terms",
    "upmdp_gym._toy_text": "upmdp_gym._loaders.toy_text",
    "upmdp_gym._toy_text_table": "upmdp_gym._loaders.toy_text_table",
    "upmdp_gym._validation": "upmdp_gym._model.validation",
    "upmdp_gym._vector_env": "upmdp_gym._envs.vector_env",
    "certify._best_of": "certify._shortcuts.best_of",
    "certify._certificate": "certify._certificates.certificate",
    "certify._curve": "certify._certificates.curve",
    "certify._engine.bracket": "certify._engine.solvers.error_bounds",
    "certify._fingerprint": "certify._policies.fingerprint",
    "certify._plan": "certify._certificates.plan",
    "certify._player": "certify._policies.player",
    "certify._policy": "certify._policies.policy",
    "certify._rollout": "certify._episodes.rollout",
    "certify._rollout_tally": "certify._episodes.tally",
    "agents._callable": "agents._rl.tabulation",
    "agents._sb3_callback": "agents._rl.exact_values",
    "agents._sb3_player": "agents._rl.player",
}
# For an old module, the present names of the classes that it had under others.
RENAMED = {
    "upmdp_gym._toy_text": {"_FamilyModel": "_ToyTextModel", "_FamilyValidator": "_ToyTextValidator"},
    "upmdp_gym._toy_text_table": {"Family": "ToyTextFamily", "FamilyTable": "ToyTextTable"},
}


class _Finder:
    """Makes each old module on request, as a view of the new one. It is asked after all others."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        present = importlib.import_module(MOVED[module.__name__])
        vars(module).update({name: thing for name, thing in vars(present).items() if name[:2] != "__"})
        for old, new in RENAMED.get(module.__name__, {}).items():
            setattr(module, old, getattr(present, new))


def find_moved_modules() -> None:
    sys.meta_path.append(_Finder())
