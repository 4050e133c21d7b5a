"""Each command's description, parameters and example, from which its flags, `--help` and reference are built."""

from dataclasses import dataclass
from typing import Annotated

from pmedit.core import options
from pmedit.core.declare import Declaration, Help, Input
from pmedit.core.parameters import Parameter, parameters_of
from pmedit.core.validators import Range
from pmedit.jobs.commands import COMMANDS, JOB_OPTIONS, RUNNING, OutputPath, parameters_for

_RECIPE = Parameter("recipe", str, None, Help("Read options from a YAML recipe. Flags override it.", "FILE", RUNNING))


@dataclass(frozen=True)
class Page:
    name: str
    description: str
    parameters: tuple[Parameter, ...]
    example: str

    @property
    def summary(self) -> str:
        return " ".join(self.description.partition("\n\n")[0].split())


def command_page(command: Declaration) -> Page:
    parameters = list(parameters_for(command).values())
    parameters.insert(parameters.index(JOB_OPTIONS["save_recipe"]), _RECIPE)
    return Page(command.name, command.description, tuple(parameters), command.example)


def _run_options(
    recipe: Annotated[
        str,
        Input("recipe", positional=True),
        Help("YAML recipe file. Images or folders after it replace its main input.", repeated=True),
    ],
    check: Annotated[bool, Help("Check the recipes and their files without running them.")] = False,
    threads: options.Threads = None,
) -> None: ...


_RUN_JOB_OPTIONS = [
    JOB_OPTIONS[name]
    for name in ("output", "format", "in_place", "skip_existing", "recursive", "jobs", "cluster", "json", "quiet")
]
RUN = Page(
    "run",
    "Run recipes in order, or apply one recipe to other images.\n\n"
    "A recipe is a YAML file with a command and its options. Create one with --save-recipe. "
    "To apply it to other images or folders, name them after it: `pmedit run RECIPE INPUT… -o PATH`.",
    (*parameters_of(_run_options), *_RUN_JOB_OPTIONS),
    "pmedit run configs/fill.yaml",
)
WARM_UP = Page(
    "warm-up",
    "Compile all kernels now, such as for a container image or before a benchmark.\n\n"
    "Otherwise each kernel is compiled when it is first used. Compiled kernels are stored in your cache folder, "
    "or in PMEDIT_CACHE_DIR if that is set.",
    (JOB_OPTIONS["json"], JOB_OPTIONS["quiet"]),
    "pmedit warm-up",
)


def _edit_options(
    image: Annotated[
        str | None,
        Input("image", positional=True),
        Help("The image or folder to open. Default: the current folder."),
    ] = None,
    output: Annotated[
        OutputPath, Help("The folder that Save writes to. Default: beside the image, under a new name.", "FOLDER")
    ] = None,
    port: Annotated[
        Annotated[int, Range(0, 65535)] | None, Help("The port to listen on. Default: a free one.", "N")
    ] = None,
    browser: Annotated[bool, Help("Open the editor's address in your browser.")] = True,
    json: Annotated[bool, Help("Print the address as one line of JSON, with the key `url`.")] = False,
) -> None: ...


EDIT = Page(
    "edit",
    "Open the editor in your browser: brush over something to remove it, and steer the result.\n\n"
    "It can also move, paste, resize and extend. Only this computer can reach it, at the address that it prints. "
    "Each step is saved as you work. Press Ctrl-C to end it.",
    parameters_of(_edit_options),
    "pmedit edit park.jpg",
)
PAGES = {page.name: page for page in (EDIT, *map(command_page, COMMANDS.values()), RUN, WARM_UP)}
