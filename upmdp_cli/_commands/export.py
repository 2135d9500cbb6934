"""`upmdp export`"""

from pathlib import Path

import click

from .._inputs import (
    ModelChoice,
    check_writable,
    is_chain,
    json_option,
    model_options,
    out_path,
    policy_argument,
    save,
    show_model,
)
from .._output import Output


@click.command("export")
@model_options
@policy_argument
@click.option(
    "--out",
    type=out_path,
    required=True,
    help="A .csv, .json or .npz file for the policy, or a .drn file for the Markov chain that it induces.",
)
@json_option
def export_command(choice: ModelChoice, policy_file: Path, out: Path, as_json: bool) -> None:
    """Write a saved policy as a table, or its Markov chain for Storm.

    The chain keeps the parameters as symbols, unless --param gives each of them a number. The command
    prints the property whose value in the chain is the policy's value.
    """
    import certify

    if out.suffix.lower() not in (".csv", ".json", ".npz", ".drn"):
        raise ValueError(f"--out must end in .csv, .json, .npz or .drn; got {out}")
    numbers = {p.names[0]: p.distribution for p in choice.parameters if isinstance(p.distribution, float)}
    if is_chain(out) and 0 < len(numbers) < len(choice.parameters):
        raise ValueError("for a chain, give every --param a number, such as p=0.3, or none of them")
    check_writable(out, *choice.files, policy_file)
    model = choice.load()
    policy = certify.load_policy(policy_file, model)
    query = None
    if is_chain(out):
        query = certify.export_chain(out, model, policy, numbers or None)
    else:
        save(out, model, policy)

    output = Output(as_json)
    show_model(output, model, choice)
    output.row("Saved to", str(out))
    if query:
        output.row("Check", f"{query} is the policy's value in this chain")
    output.record(out=str(out), check=query)
    output.finish()
