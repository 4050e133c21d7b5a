"""`--help`. Typer's own spends five columns on a flag's spellings, and loads a Markdown parser to do it."""

from collections.abc import Iterable

from rich.console import Console
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from pmedit.cli.pages import PAGES, Page
from pmedit.jobs import describing

Rows = Iterable[tuple[str, str]]

WIDEST = 110
ABOUT = "Edit photographs by patch matching. `pmedit COMMAND --help` explains a command."
PROGRAM_OPTIONS = (
    ("--version", "Print the version."),
    ("--install-completion", "Make the Tab key complete pmedit's flags in this shell."),
    ("--show-completion", "Print the script that does so."),
)


def show_program() -> None:
    panels: dict[str, Rows] = {
        "Commands": [(page.name, page.summary) for page in PAGES.values()],
        "Options": PROGRAM_OPTIONS,
    }
    _show("COMMAND [OPTIONS]", ABOUT, panels, next(iter(PAGES.values())).example)


def show_command(page: Page) -> None:
    panels: dict[str, Rows] = {
        heading: [(describing.spelling(each), describing.meaning(each)) for each in members]
        for heading, members in describing.panels(page.parameters).items()
    }
    _show(f"{page.name} {describing.usage(page.parameters)}", page.description, panels, page.example)


def _show(usage: str, description: str, panels: dict[str, Rows], example: str) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    console.width = min(console.width, WIDEST)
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
    console.print(f"  {example}", soft_wrap=True)  # unbroken, so that it can be pasted
