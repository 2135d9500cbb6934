"""The group of commands, and how their errors end the process."""

import atexit
import gc
import io
import sys
from typing import Any

import click

from ._commands import (
    certify_command,
    compare_command,
    export_command,
    list_command,
    plan_command,
    returns_command,
    rollout_command,
    solve_command,
)
from ._experiments import baselines_command, reproduce_command
from ._inputs import environment
from ._output import in_options
from ._report import ARGUMENTS


class _Mistake(click.ClickException):
    exit_code = 2


class _Interrupted(click.ClickException):
    exit_code = 130


class _Commands(click.Group):
    def main(self, *args: Any, **kwargs: Any) -> Any:
        # A redirected stream has the locale's encoding, which may lack a symbol or a letter of a name.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        return super().main(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[ARGUMENTS] = list(args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        # Imports make many lasting objects. Searching them for garbage, as they come and again at the
        # exit, would take a quarter of a short command's time.
        thresholds = gc.get_threshold()
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        try:
            # Or a new Python process, such as a worker, would import from the working folder.
            with environment({"PYTHONSAFEPATH": "1"}):
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly when the reader of a pipe has gone
        except (ValueError, ImportError) as error:  # the second says what to install
            raise _Mistake(in_options(str(error))) from None
        except OSError as error:
            raise _Mistake(f"{error.filename}: {error.strerror}" if error.filename else str(error)) from None
        except ArithmeticError as error:
            raise click.ClickException(str(error)) from None
        except KeyboardInterrupt:
            raise _Interrupted("interrupted") from None
        finally:
            gc.set_threshold(*thresholds)


@click.group(
    cls=_Commands,
    commands=[
        list_command,
        plan_command,
        solve_command,
        certify_command,
        compare_command,
        returns_command,
        rollout_command,
        export_command,
        baselines_command,
        reproduce_command,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 100},
)
@click.version_option(package_name="upmdp-gym", prog_name="upmdp")
def main() -> None:
    """Find one policy for an MDP whose probabilities are uncertain, and certify it on unseen scenarios.

    A scenario is one setting of the model's uncertain parameters. Start with `upmdp solve Toy`.
    \f
    This is the `upmdp` command, as a `click.Group`. Call it to run a command from Python, or give it to
    `click.testing.CliRunner` to capture what it prints.

    Parameters
    ----------
    args : sequence of str, optional
        The command and its options, as typed after `upmdp`. By default, those of this process.
    prog_name : str, optional
        The program's name in help and errors. By default, the name that this process was started by.
    standalone_mode : bool, default True
        Print any error and end the process. If false, return when done, and raise errors.
    **extra
        Click's other settings, for `click.Command.main`.

    Raises
    ------
    SystemExit
        In standalone mode, always. The status is 0 for success, 1 if a value could not be proven, 2 for a
        mistake in the input, and 130 after an interruption.
    click.ClickException
        For those errors outside standalone mode, with the status as its `exit_code`.

    Examples
    --------
    >>> import json
    >>> from click.testing import CliRunner
    >>> from upmdp_cli import main
    >>> result = CliRunner().invoke(main, ["solve", "Toy", "--agent", "nominal", "--json"])
    >>> result.exit_code, json.loads(result.stdout)["certificate"]["rigorous"]
    (0, True)
    """
