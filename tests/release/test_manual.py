"""Every command, snippet and recipe that the manual shows is run, on stand-ins for its files."""

import re
import runpy
import shlex
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import pmedit
from pmedit.jobs.commands import COMMANDS
from pmedit.jobs.recipes import read_recipe
from tests import stamped
from tests.editor.driving import Server, client

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path.read_text("utf-8") for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"))}
RECIPES = sorted(path.name for path in ROOT.glob("configs/*.yaml"))
PLACEHOLDER = re.compile(r"\b(?![XY]\b)[A-Z]+\b|…")
CLUSTER = "tcp://10.0.0.1:8786"
# These set up or check the project. `.ci/run` runs the first three; the others need Chromium or external data sets.
SETUP_COMMANDS = (
    "python -m pip install",
    "python -m pytest",
    ".ci/run",
    "python docs/pictures/editor.py",
    "PMEDIT_DATA=path/to/data python -m benchmarks",
)
GENERATORS = "python -m pmedit.cli.reference", "python docs/pictures/make.py"


def blocks(language):
    found = re.compile(rf"^```{language}\n(.*?)^```", re.MULTILINE | re.DOTALL)
    return [block for text in PAGES.values() for block in found.findall(text)]


def spans(start):
    return sorted({span for text in PAGES.values() for span in re.findall(rf"`({start}[^`\n]*)`", text)})


def commands_in(block):
    lines = (re.sub(r"\s+(#|> ).*", "", line) for line in block.splitlines())
    return [part for line in lines for part in line.split(" && ") if part]


def scripts():
    """List the shell blocks and the complete inline commands, except those that other tests here run."""
    quoted = [[span] for span in spans("pmedit ") if not PLACEHOLDER.search(span) and len(span.split()) > 2]
    elsewhere = (*SETUP_COMMANDS, *GENERATORS, "pmedit run configs/")
    whole = [*map(commands_in, (block for block in blocks("sh") if CLUSTER not in block)), *quoted]
    kept = [tuple(line for line in script if not line.startswith(elsewhere)) for script in whole]
    return sorted(filter(None, set(kept)))


@pytest.fixture(scope="session")
def stand_ins(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    for name in ("configs", "sample_images"):
        shutil.copytree(ROOT / name, folder / name)
    photo = np.asarray(Image.open(ROOT / "sample_images/meadow.jpg").resize((600, 400)))
    small = photo[200:296, 300:428]
    video = np.array([photo[200:296, 300 + t : 492 + t] for t in range(4)])
    mask = np.zeros(photo.shape[:2], bool)
    mask[70:130, 280:340] = True
    images = {
        "park.jpg beach.jpg fox.jpg snow.jpg pear.jpg photos/park.jpg holiday/1.jpg holiday/2.jpg": photo,
        "park.mask.png fox.mask.png pear.mask.png photos/park.mask.png park.depth.png": mask,
        "stamp.png date-stamp.png": mask,
        "dawn.jpg dusk.jpg left.png right.png logo.png": small[:32, :40],
        "bricks.jpg color.png normal.png roughness.png": photo[144:, :256],
        "night.jpg evidence.jpg facade.jpg shelf.jpg": small,
        "street.jpg later.jpg dem.tif scans/1950/a.tif frames/1.png frames/2.png": small,
        "street.labels.png": small[..., 0] // 64,
        "masks/1.png masks/2.png masks/3.png masks/4.png": mask[54:150, 230:422],
        "ride.mp4 news.mp4 night.mp4 tour.mp4 holiday.mp4": video,
    }
    for names, image in images.items():
        for name in names.split():
            pmedit.write(folder / name, image)
    for number, image in enumerate(stamped.photos(5)):
        pmedit.write(folder / f"roll/{number}.jpg", stamped.stamped(image, stamped.text()))
    for name in ("a.yaml", "b.yaml"):
        (folder / name).write_text("command: fill\nimage: park.jpg\nmask: park.mask.png\noutput: out/")
    edit = "-m pmedit fill park.jpg --mask park.mask.png -o out/park.jpg --save-field out/park.npz"
    subprocess.run([sys.executable, *edit.split()], cwd=folder, check=True)
    return folder


@pytest.fixture
def run(cli, stand_ins):
    """A function that runs a command line in a folder of the stand-in files, and returns its outcome."""
    shutil.copytree(stand_ins, ".", dirs_exist_ok=True)

    def line(text):
        program, *words = shlex.split(text)
        if words[0] == "edit":  # it runs until it is stopped
            with Server(*words[1:]) as server, client(server.url) as ask:
                assert ask("open")["value"]
            return None
        outcome = cli("", *words)
        assert (program, outcome.status) == ("pmedit", 0), outcome.err
        assert outcome.out
        return outcome

    return line


@pytest.mark.parametrize("script", scripts(), ids=lambda script: script[0])
def test_a_command_in_the_manual_runs(run, script):
    for line in script:
        run(line)


@pytest.mark.parametrize("name", RECIPES)
def test_an_example_recipe_runs_without_a_warning(run, name):
    for report in run(f"pmedit run configs/{name} --json").reports:
        assert not report["warnings"]
        assert report["outputs"] and all(Path(path).stat().st_size for path in report["outputs"])


@pytest.mark.parametrize("text", [text for text in blocks("yaml") if not text.startswith("#")])
def test_a_recipe_in_the_manual_runs(run, text):
    Path("recipe.yaml").write_text(text)
    run("pmedit run recipe.yaml")
    assert Path("out/park.jpg").read_bytes() != Path("park.jpg").read_bytes()


@pytest.mark.parametrize("code", [*blocks("python"), *spans(r"pmedit\.\w+\(")], ids=lambda code: code[:40])
def test_python_in_the_manual_runs(run, code):
    image, mask = np.asarray(pmedit.read("park.jpg")), pmedit.read("park.mask.png")
    given = dict.fromkeys(("image", "source", "target", "scene", "template", "pixels"), image)
    given |= dict.fromkeys(("a", "b", "c", "example", "labels"), image[200:248, 300:364])
    given |= dict.fromkeys(("mask", "outline", "depth"), mask) | {"original": mask}
    given |= dict.fromkeys(("clip", "video"), pmedit.read("tour.mp4").repeat(6, axis=0))
    given["sample"] = pmedit.read("bricks.jpg")
    exec(code, {"pmedit": pmedit, **given})


def test_the_manuals_cluster_runs_on_this_machine(run):
    pytest.importorskip("distributed")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    [block] = (block for block in blocks("sh") if CLUSTER in block)
    block = block.replace(CLUSTER, f"tcp://127.0.0.1:{port}").replace("10.0.0.1", f"127.0.0.1 --port {port}")
    block = block.replace("/shared/", "").replace("--nworkers 8", "--host 127.0.0.1 --no-nanny")
    lines = commands_in(block)
    servers = [subprocess.Popen([sys.executable, "-m", *line.split()]) for line in lines if line.startswith("dask")]
    try:
        assert "2 done" in run(lines[-1]).out
    finally:
        for server in servers:
            server.kill()
            server.wait()


def test_the_gallery_is_current_and_shows_every_command(monkeypatch):
    monkeypatch.chdir(ROOT)
    generator = runpy.run_path("docs/pictures/make.py")
    assert PAGES["gallery.md"] == generator["gallery"](), "Run: python docs/pictures/make.py"
    assert sorted(f"{name}.yaml" for name in generator["FIGURES"]) == RECIPES
    assert {read_recipe(f"configs/{name}").command for name in RECIPES} == set(COMMANDS)


def test_the_generators_write_the_manuals_files(run):
    shutil.copytree(ROOT / "docs/pictures", "docs/pictures", ignore=shutil.ignore_patterns("*.jpg"))
    for line in (GENERATORS[0], f"{GENERATORS[1]} fill"):
        subprocess.run([sys.executable, *line.split()[1:]], check=True)
    assert Image.open("docs/pictures/fill.jpg").width == 1400
    for name in ("gallery.md", "reference.md"):
        assert Path("docs", name).read_text("utf-8") == PAGES[name]


@pytest.mark.parametrize("page", PAGES)
def test_every_link_and_recipe_that_a_page_names_is_there(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = ROOT / ("" if page == "README.md" else "docs") / (target or page)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-").lower() for heading in headings]
    assert set(re.findall(r"configs/([\w-]+\.yaml)", PAGES[page])) <= set(RECIPES)
