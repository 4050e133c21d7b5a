"""Finds a model's files: in a folder, in the Hugging Face cache, or by downloading them to that cache."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pmedit.core import context
from pmedit.core.errors import FileError, OptionError

CONFIG, WEIGHTS = "config.json", "model.safetensors"  # no other file is read, so a model cannot bring code


def config_of(model: str) -> dict[str, Any]:
    path = file_of(model, CONFIG)
    try:
        config = json.loads(path.read_bytes())
    except ValueError:
        config = None
    if not isinstance(config, dict) or not isinstance(config.get("model_type"), str):
        raise FileError("is not the configuration of a transformers model.", str(path))
    return config


def file_of(model: str, name: str) -> Path:
    """The path of one of a model's files. `model` is a folder or a name on the hub."""
    if Path(model).is_dir():
        if not (path := Path(model, name)).is_file():
            raise FileError(f"has no {name}. A model's folder needs {CONFIG} and {WEIGHTS}.", model)
        return path
    from huggingface_hub import try_to_load_from_cache
    from huggingface_hub.utils import validate_repo_id

    try:
        validate_repo_id(model)
    except ValueError:
        problem = f"{model!r} is neither a folder nor a model's name"
        raise OptionError(f"{problem}, such as facebook/sam2.1-hiera-small.", "model") from None
    cached = try_to_load_from_cache(model, name)
    return Path(cached if isinstance(cached, str) else _download(model, name))


def _download(model: str, name: str) -> str:
    import huggingface_hub as hub

    if name == WEIGHTS:
        with _using_hub(model, name):
            size = hub.get_hf_file_metadata(hub.hf_hub_url(model, name)).size or 0
        context.announce(f"Downloading {model} ({size / 1e6:.0f} MB) from Hugging Face. This happens only once.")
    with _using_hub(model, name):
        return str(hub.hf_hub_download(model, name))


def _explain(error: BaseException, name: str) -> str:
    """Why a download failed, and what to do."""
    import huggingface_hub as hub

    advice = "or give --model a folder that holds it. --selector cut needs no model, except for --object."
    if hub.constants.HF_HUB_OFFLINE:
        return f"is not downloaded yet, and HF_HUB_OFFLINE is set. Unset it for one run, {advice}"
    if isinstance(error, OSError) and error.filename:
        return f"cannot be stored in {hub.constants.HF_HUB_CACHE}: {error.strerror}. Set HF_HOME to another folder."
    statuses = {getattr(getattr(cause, "response", None), "status_code", 0) for cause in (error, error.__cause__)}
    if statuses & {401, 403, 404}:
        return f"is not a folder, and Hugging Face does not offer its {name}. Check the name, {advice}"
    return f"is not downloaded yet, and Hugging Face cannot be reached. Connect to the internet for one run, {advice}"


@contextmanager
def _using_hub(model: str, name: str) -> Iterator[None]:
    """Keep the hub's client quiet, and explain its errors."""
    from huggingface_hub import utils

    logger, had_bars = logging.getLogger("huggingface_hub"), not utils.are_progress_bars_disabled()
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    if had_bars:
        utils.disable_progress_bars()
    try:
        yield
    except Exception as error:  # its errors have no common base, and they change with its HTTP library
        raise FileError(_explain(error, name), model) from error
    finally:
        logger.setLevel(level)
        if had_bars:
            utils.enable_progress_bars()
