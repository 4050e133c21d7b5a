"""What is said of each command, from which its flags, its `--help` and its reference section are made."""

from dataclasses import dataclass
from typing import Annotated

from pmedit.core import options
from pmedit.core.declare import Declaration, Help, Input, Parameter, parameters_of
from pmedit.jobs.commands import COMMANDS, JOB_OPTIONS, RUNNING, parameters_for


@dataclass(frozen=True)
class Page:
    name: str
    description: str
    parameters: tuple[Parameter, ...]
    example: str

    @property
    def summary(self) -> str:
        return " ".join(self.description.partition("\n\n")[0].split())


def page_of(declared: Declaration) -> Page:
    recipe = Parameter("recipe", str, None, Help("Read options from a recipe. Flags win.", "FILE", RUNNING))
    parameters = list(parameters_for(declared).values())
    parameters.insert(parameters.index(JOB_OPTIONS["save_recipe"]), recipe)
    return Page(declared.name, declared.description, tuple(parameters), declared.example)


def _run_options(
    recipe: Annotated[str, Input("recipe", positional=True), Help("A YAML file.", repeated=True)],
    check: Annotated[bool, Help("Check the recipes and their files, and run nothing.")] = False,
    threads: options.Threads = None,
) -> None: ...


RUN = Page(
    "run",
    "Run recipes, in order.\n\nA recipe is a YAML file with a command and its options. --save-recipe writes one.",
    (
        *parameters_of(_run_options),
        *(JOB_OPTIONS[name] for name in ("skip_existing", "jobs", "cluster", "json", "quiet")),
    ),
    "pmedit run configs/fill.yaml",
)
WARM_UP = Page(
    "warm-up",
    "Compile every kernel now, for a container image or before timing.\n\n"
    "Otherwise each is compiled when first used. They are kept in the user's cache folder, or in "
    "PMEDIT_CACHE_DIR.",
    (JOB_OPTIONS["json"], JOB_OPTIONS["quiet"]),
    "pmedit warm-up",
)
PAGES = {page.name: page for page in (*map(page_of, COMMANDS.values()), RUN, WARM_UP)}
