"""Puts the library's remedies in terms of the command's options."""

import re

_OPTIONS = (
    (
        r"(from Python, pass trained\.get_env\(\) or an environment with those statistics|load it with that "
        r"environment), as in PPO\.load\(path, VecNormalize\.load\(\.\.\.\)\)",
        "give its statistics with --normalize FILE",
    ),
    (r"ask for episode_certificate\(\), which needs no range", "leave out both, to certify one episode"),
    (r"\breturns=\(low, high\)", "--returns LOW,HIGH"),
    (r"\breturns=\(([^,()]+), ([^,()]+)\)", r"--returns \1,\2"),
    (r"(?<![\w=-])(independent|stochastic)=True", r"--\1"),
    (r"(?<![\w=-])(success|episodes|budget|resume|risk)=(?=[-\w'\"])", r"--\1 "),
    (r"(?<![\w=-])(success|episodes|budget|resume|risk|returns)=(?!\S*\w)", r"--\1"),
    (r"\b(give|pass) max_episode_steps=?", r"\1 --max-steps"),
    (r"\bleave out maximise\b", "leave out --minimise"),
    (r"\bleave out episodes\b", "leave out --episodes"),
)


def in_options(text: str) -> str:
    for pattern, option in _OPTIONS:
        text = re.sub(pattern, option, text)
    return text
