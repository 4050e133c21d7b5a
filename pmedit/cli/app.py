"""The Typer app. It only gathers text: the option types parse it, as they do a recipe's."""

import inspect
import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import pmedit
from pmedit.cli import actions, messages
from pmedit.cli.pages import PAGES, RUN, WARM_UP, Page
from pmedit.core.declare import Parameter
from pmedit.core.errors import OptionError
from pmedit.jobs import describing
from pmedit.jobs.running import Report, explained

Action = Callable[[dict[str, Any]], int]
HELP = ["--help", "-h"]


def invoke(arguments: Sequence[str]) -> int:
    """Do what a command line says, and give its exit status."""
    try:
        if len(arguments) == 2 and arguments[0] in PAGES and arguments[1] in HELP:
            _show_help(arguments[0])  # sooner than Typer could
            return 0
        typer.main.get_command(_app(arguments)).main(list(arguments) or ["--help"], "pmedit")
    except SystemExit as done:
        return int(done.code or 0)
    except Exception as error:
        known = explained(error)
        if known is not error:
            known.__cause__ = error
        command = next((word for word in arguments if word in PAGES), "")
        as_json = "--json" in arguments and isinstance(known, OptionError)
        return messages.tell(Report(command, [], error=known), None, as_json)
    return 0


class _Program(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        from pmedit.cli.help import show_program  # a plain run does without Rich

        show_program()


class _Command(TyperCommand):
    allow_extra_args = True  # so that they reach `invoke`, which has more to say about them than Typer

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            # Typer keeps the class of its usage errors private.
            if not (said := getattr(error, "format_message", None)):
                raise
            raise OptionError(f"{said().rstrip('.')}. See `pmedit {self.name} --help`.") from None

    def invoke(self, ctx: Any) -> Any:
        if ctx.args:
            parameters = PAGES[str(self.name)].parameters
            usage = f"pmedit {self.name} {describing.usage(parameters)}"
            advice = "Leave it out."
            if any(parameter.positional for parameter in parameters):
                advice = "Put any other file after its option."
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
    """Typer takes long over flags, so only a command that is named has any, except for the Tab key."""
    # Without a markup mode, a usage error is a plain line, not wrapped in a box.
    app = typer.Typer(cls=_Program, rich_markup_mode=None, context_settings={"help_option_names": HELP})
    app.callback()(_program)
    own: dict[str, Action] = {RUN.name: actions.run_recipes, WARM_UP.name: actions.warm_up}
    for name, page in PAGES.items():
        action = own.get(name) or partial(actions.run_command, name)
        named = name in arguments or "_PMEDIT_COMPLETE" in os.environ
        app.command(name, cls=_Command, help=page.summary)(_callback(page, action) if named else lambda: None)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        messages.say(f"pmedit {pmedit.__version__}")
        raise typer.Exit


def _program(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, is_eager=True)] = False,
) -> None:
    pass


def _callback(page: Page, action: Action) -> Callable[..., None]:
    """A function with the signature that Typer reads. It passes on only the flags that were given."""

    def callback(**flags: Any) -> None:
        given = {name: value for name, value in flags.items() if value not in (None, [], ())}
        for parameter in page.parameters:
            if parameter.is_path and parameter.name in given:
                given[parameter.name] = _paths(parameter, given[parameter.name])
        raise typer.Exit(action(given))

    signature = inspect.Signature([_flag(parameter) for parameter in page.parameters])
    callback.__dict__["__signature__"] = signature
    callback.__annotations__ = {name: flag.annotation for name, flag in signature.parameters.items()}
    return callback


def _paths(parameter: Parameter, typed: str | list[str]) -> str | list[str]:
    # A shell leaves the ~ of `--mask=~/mask.png` as it is.
    paths = [os.path.expanduser(path) for path in ([typed] if isinstance(typed, str) else typed)]  # noqa: PTH111
    if parameter.repeated or (parameter.many and len(paths) > 1):
        return paths
    if len(paths) > 1:
        raise OptionError(f"takes one file, but was given {' and '.join(paths)}.", parameter.label)
    return paths[0]


def _flag(parameter: Parameter) -> inspect.Parameter:
    """Nothing is required or has a default here, since a recipe may supply it."""
    # Of `--mask a.png --mask b.png`, Typer would silently keep only the second.
    gathered = parameter.many or (parameter.input and not parameter.positional)
    kind: Any = bool if parameter.switch else list[str] if gathered else str
    if parameter.positional:
        flag = typer.Argument(None, metavar=parameter.label)
    elif parameter.switch:
        flag = typer.Option(None, f"--{parameter.key}/--no-{parameter.key}", help=parameter.help.text)
    else:
        choices = [str(choice) for choice in parameter.choices]
        complete = (lambda: choices) if choices else None
        flag = typer.Option(None, *describing.flags(parameter), help=parameter.help.text, autocompletion=complete)
    return inspect.Parameter(parameter.name, inspect.Parameter.KEYWORD_ONLY, default=flag, annotation=kind | None)
