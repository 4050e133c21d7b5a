"""Prints `--help`. Typer's own help uses five columns for each flag's spellings, and loads a Markdown parser."""

from collections.abc import Iterable

from rich.console import Console
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from pmedit.cli.pages import PAGES, Page
from pmedit.core.parameters import REGION, Parameter
from pmedit.jobs import describing

Rows = Iterable[tuple[str, str]]

MAX_WIDTH = 110
ABOUT = "Edit images and videos with PatchMatch. Run `pmedit COMMAND --help` for a command's options."
PROGRAM_OPTIONS = (
    ("--version", "Print the version."),
    ("--install-completion", "Install tab completion for the current shell."),
    ("--show-completion", "Print the tab completion script."),
)


def show_program() -> None:
    commands = [(page.name, page.summary) for page in PAGES.values()]
    _show("COMMAND [OPTIONS]", ABOUT, {"Commands": commands, "Options": PROGRAM_OPTIONS}, PAGES["fill"].example)


def show_command(page: Page) -> None:
    panels = {
        heading: _region_rows(members, page.name) if heading == REGION else _rows(members)
        for heading, members in describing.group_by_panel(page.parameters).items()
    }
    _show(f"{page.name} {describing.usage(page.parameters)}", page.description, panels, page.example)


def _rows(parameters: Iterable[Parameter]) -> Rows:
    return [(describing.syntax(parameter), describing.help_text(parameter)) for parameter in parameters]


def _region_rows(parameters: list[Parameter], command: str) -> Rows:
    """Describe the common ways to select, and only name the others, except in the command that describes them all."""
    notation = ("Notation", describing.REGION_NOTATION)
    if command == describing.REGION_COMMAND:
        return [*_rows(parameters), notation]
    common = [parameter for parameter in parameters if parameter.name in describing.COMMON_REGIONS]
    others = ", ".join(parameter.label for parameter in parameters if parameter not in common)
    return [*_rows(common), ("More", f"See `pmedit {describing.REGION_COMMAND} --help` for {others}."), notation]


def _show(usage: str, description: str, panels: dict[str, Rows], example: str) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    console.width = min(console.width, MAX_WIDTH)
    console.print(Text.assemble(("Usage: ", "bold"), f"pmedit {usage}\n"))
    for paragraph in description.split("\n\n"):
        console.print(" ".join(paragraph.split()) + "\n")
    longest = max(len(name) for rows in panels.values() for name, _ in rows)
    for heading, rows in panels.items():
        table = Table.grid(padding=(0, 2))
        table.add_column(style="cyan", width=min(longest, console.width * 2 // 5), overflow="fold")
        table.add_column(overflow="fold")
        for row in rows:
            table.add_row(*row)
        console.print(Panel(table, title=heading, title_align="left", border_style="dim"))
    console.print("\nExample:", style="bold")
    console.print(f"  {example}", soft_wrap=True)  # keep it on one line, so that it can be pasted
