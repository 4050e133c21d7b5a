"""The Typer app. It only collects text, which the option types then parse in the same way as a recipe's values."""

import inspect
import itertools
import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

import pmedit
from pmedit.cli import actions, interrupts, messages
from pmedit.cli.pages import EDIT, PAGES, RUN, WARM_UP, Page
from pmedit.core.errors import OptionError
from pmedit.core.parameters import Parameter
from pmedit.jobs import describing
from pmedit.jobs.job import region_instead
from pmedit.jobs.running import Report, as_error

Action = Callable[[dict[str, Any]], int]
HELP_FLAGS = ["--help", "-h"]


def invoke(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status."""
    # This is known before parsing, so that not even the report of a bad flag ends up in place of the image.
    words = {*arguments, *map("=".join, itertools.pairwise(arguments))}
    messages.reserve_stdout(not words.isdisjoint({"-o=-", "-o-", "--output=-"}))
    try:
        if len(arguments) == 2 and arguments[0] in PAGES and arguments[1] in HELP_FLAGS:
            _show_help(arguments[0])  # faster than building the Typer app
            return 0
        typer.main.get_command(_app(arguments)).main(list(arguments) or ["--help"], "pmedit")
    except SystemExit as stop:
        return int(stop.code or 0)
    except Exception as error:
        interrupts.check()  # an interrupted import may fail with another exception
        failure = as_error(error)
        if failure is not error:
            failure.__cause__ = error
        command = next((word for word in arguments if word in PAGES), "")
        as_json = "--json" in arguments and isinstance(failure, OptionError)
        return messages.print_report(Report(command, [], error=failure), None, as_json)
    return 0


class _Program(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        from pmedit.cli.help import show_program  # imported late, because a plain run does not need Rich

        show_program()


class _Command(TyperCommand):
    allow_extra_args = True  # `invoke` rejects them, with a more helpful message than Typer's

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            # Typer's usage error class is private, so it is recognized by this method.
            if not (format_message := getattr(error, "format_message", None)):
                raise
            raise OptionError(f"{format_message().rstrip('.')}. See `pmedit {self.name} --help`.") from None

    def invoke(self, ctx: Any) -> Any:
        if ctx.args:
            parameters = PAGES[str(self.name)].parameters
            usage = f"pmedit {self.name} {describing.usage(parameters)}"
            takes_files = any(parameter.positional for parameter in parameters)
            advice = "Put any other file after its option." if takes_files else "Leave it out."
            raise OptionError(f"is one input too many for `{usage}`. {advice}", ctx.args[0])
        return super().invoke(ctx)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _show_help(str(self.name))

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [describing.usage(PAGES[str(self.name)].parameters)]


def _show_help(command: str) -> None:
    from pmedit.cli.help import show_command

    show_command(PAGES[command])


def _app(arguments: Sequence[str]) -> typer.Typer:
    """Build the app. Typer builds flags slowly, so only the named command gets them, except for tab completion."""
    # Without a markup mode, a usage error is a plain line, not wrapped in a box.
    app = typer.Typer(cls=_Program, rich_markup_mode=None, context_settings={"help_option_names": HELP_FLAGS})
    app.callback()(_program_options)
    special_actions: dict[str, Action] = {
        EDIT.name: actions.edit,
        RUN.name: actions.run_recipes,
        WARM_UP.name: actions.warm_up,
    }
    for name, page in PAGES.items():
        action = special_actions.get(name) or partial(actions.run_command, name)
        needs_flags = name in arguments or "_PMEDIT_COMPLETE" in os.environ
        callback = _make_callback(page, action) if needs_flags else lambda: None
        app.command(name, cls=_Command, help=page.summary)(callback)
    return app


def _print_version(requested: bool) -> None:
    if requested:
        messages.print_line(f"pmedit {pmedit.__version__}")
        raise typer.Exit


def _program_options(version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True)) -> None:
    """Typer reads the options of `pmedit` itself from this signature."""


def _make_callback(page: Page, action: Action) -> Callable[..., None]:
    """Build the function whose signature Typer reads. It passes only the flags that were given to `action`."""

    def callback(**flags: Any) -> None:
        given = {name: value for name, value in flags.items() if value not in (None, [], ())}
        for parameter in page.parameters:
            if parameter.is_path and parameter.name in given:
                given[parameter.name] = _expand_paths(parameter, given[parameter.name])
        raise typer.Exit(action(given))

    signature = inspect.Signature([_typer_parameter(parameter) for parameter in page.parameters])
    callback.__dict__["__signature__"] = signature
    callback.__annotations__ = {name: flag.annotation for name, flag in signature.parameters.items()}
    return callback


def _expand_paths(parameter: Parameter, typed: str | list[str]) -> Any:
    # A shell does not expand the ~ in `--mask=~/mask.png`.
    paths = [os.path.expanduser(path) for path in ([typed] if isinstance(typed, str) else typed)]  # noqa: PTH111
    items = [region_instead(path, parameter) or path for path in paths]
    if parameter.repeated or (parameter.many and len(paths) > 1):
        return items
    if len(paths) > 1:
        raise OptionError(f"takes one file, but was given {' and '.join(paths)}.", parameter.label)
    return items[0]


def _typer_parameter(parameter: Parameter) -> inspect.Parameter:
    """Declare a parameter for Typer. It is never required and has no default, because a recipe may supply it."""
    # Collect inputs in a list. Otherwise Typer would silently keep only the last of `--mask a.png --mask b.png`.
    takes_list = parameter.many or (parameter.input and not parameter.positional)
    value_type: Any = bool if parameter.switch else list[str] if takes_list else str
    if parameter.positional:
        flag = typer.Argument(None, metavar=parameter.label)
    elif parameter.switch:
        flag = typer.Option(None, f"--{parameter.key}/--no-{parameter.key}", help=parameter.help.text)
    else:
        choices = [str(choice) for choice in parameter.choices]
        complete = (lambda: choices) if choices else None
        flag = typer.Option(None, *describing.flags(parameter), help=parameter.help.text, autocompletion=complete)
    return inspect.Parameter(parameter.name, inspect.Parameter.KEYWORD_ONLY, default=flag, annotation=value_type | None)
