"""The two networks, behind methods that take and return NumPy arrays.

SAM 2 is by Ravi et al. (2024), and DETR by Carion et al. (2020). The processors that transformers has for them need
torchvision, so the images are prepared here.
"""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import torch
import transformers
from safetensors.torch import load_file

from pmedit.core import context
from pmedit.core.errors import FileError
from pmedit.core.image import Array, checksum
from pmedit.core.resize import resize

MEAN, DEVIATION = np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], np.float32)  # of ImageNet
KEPT_ENCODINGS = 6  # each takes 16 MB


class Segmenter:
    """SAM 2. Encoding an image is slow, and each prompt after that is quick."""

    def __init__(self, config: dict[str, Any], path: Path) -> None:
        self._network = _load(transformers.Sam2Model, config | {"model_type": "sam2"}, path)
        self._network.mask_decoder.dynamic_multimask_via_stability = False
        self._side = self._network.config.prompt_encoder_config.image_size
        self._encodings: dict[Any, Any] = {}  # the last one used comes last

    def encode(self, rgb: Array) -> Any:
        key = rgb.shape, checksum(rgb)
        encoding = self._encodings.pop(key, None) or self._encode(rgb)
        self._encodings = dict([*self._encodings.items(), (key, encoding)][-KEPT_ENCODINGS:])
        return encoding

    def _encode(self, rgb: Array) -> Any:
        with _running():
            return self._network.get_image_embeddings(_as_input(rgb, (self._side, self._side)))

    def decode(
        self, encoding: Any, points: Array, labels: Sequence[int], previous: Array | None, several: bool
    ) -> tuple[Array, Array]:
        """The (n, 256, 256) logits of one mask, or of three if `several`, and the IoU that it predicts for each.

        `points` are x and y as fractions of the image. Their labels are 0 for off the object, 1 for on it, and 2
        and 3 for the first and last corner of a box. `previous` holds the logits of a mask to improve.
        """
        with _running(threads=1):  # its GELU rounds differently on several
            output = self._network(
                image_embeddings=encoding,
                input_points=torch.tensor(points * self._side - 0.5, dtype=torch.float32)[None, None],
                input_labels=torch.tensor(labels)[None, None],
                input_masks=None if previous is None else torch.tensor(previous)[None, None],
                multimask_output=several,
            )
        return output.pred_masks[0, 0].numpy(), output.iou_scores[0, 0].numpy()


class Detector:
    """DETR. Its published ResNet needs timm, so those weights are loaded into the ResNet of transformers."""

    def __init__(self, config: dict[str, Any], path: Path) -> None:
        if not config.get("backbone_config"):
            depths = [3, 4, 23 if config.get("backbone") == "resnet101" else 6, 3]
            backbone = {"model_type": "resnet", "depths": depths, "out_features": ["stage4"]}
            config = config | {"backbone": None, "use_timm_backbone": False, "backbone_config": backbone}
        self._network = _load(transformers.DetrForObjectDetection, config, path, _renamed_from_timm)
        self.labels = [label for _, label in sorted(self._network.config.id2label.items())]

    def detect(self, rgb: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """Look at an image resized to `shape`. Returns (n, 4) boxes as fractions, and (n, labels) probabilities."""
        with _running():
            output = self._network(_as_input(rgb, shape))
            probabilities = output.logits[0].softmax(-1)[:, :-1].numpy()  # the last is for "no object"
        centers, sizes = np.hsplit(output.pred_boxes[0].numpy(), 2)
        return np.hstack([centers - sizes / 2, centers + sizes / 2]).clip(0, 1), probabilities


def _renamed_from_timm(key: str) -> str:
    key = re.sub(r"model\.(conv|bn)1\.", r"model.embedder.embedder.<\1>.", key)
    key = re.sub(r"model\.layer(\d)\.", lambda match: f"model.encoder.stages.{int(match[1]) - 1}.layers.", key)
    key = re.sub(r"\.(conv|bn)(\d)\.", lambda match: f".layer.{int(match[2]) - 1}.<{match[1]}>.", key)
    key = key.replace("downsample.0", "shortcut.<conv>").replace("downsample.1", "shortcut.<bn>")
    return key.replace("<conv>", "convolution").replace("<bn>", "normalization")


def _load(kind: Any, config: dict[str, Any], path: Path, rename: Callable[[str], str] = str) -> Any:
    advice = "Delete the file and download it again."
    try:
        with _silenced():
            state = {rename(key): value for key, value in load_file(path).items()}
            network, report = kind.from_pretrained(
                None,
                config=kind.config_class.from_dict(config),
                state_dict=state,
                dtype=torch.float32,
                output_loading_info=True,
            )
    except MemoryError:
        raise
    except Exception as error:
        reason = str(error).strip().partition("\n")[0].rstrip(".")
        raise FileError(f"cannot be loaded ({reason}). {advice}", str(path)) from error
    if report["missing_keys"]:  # transformers fills them with random numbers
        raise FileError(f"lacks weights that its configuration needs. {advice}", str(path))
    return network


def _as_input(rgb: Array, shape: tuple[int, ...]) -> Any:
    pixels = (resize(rgb, shape, "bilinear") / np.float32(255) - MEAN) / DEVIATION
    return torch.from_numpy(pixels).permute(2, 0, 1)[None]


class _OneDnn(torch.overrides.TorchFunctionMode):
    """Sends every convolution and linear layer to oneDNN.

    Left alone, torch picks a library for each by the thread count, and the libraries round differently, so threads
    would change masks. On AMD processors this is also twice as fast.
    """

    def __torch_function__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if function is torch.conv2d and len(args) == 7:
            image, weight, bias, stride, padding, dilation, groups = args
            return torch.mkldnn_convolution(image, weight, bias, padding, stride, dilation, groups)
        if function is torch.nn.functional.linear and len(args) == 3:
            context.check_cancelled()
            rows, weight, bias = args
            image = rows.reshape(1, -1, 1, rows.shape[-1]).permute(0, 3, 1, 2)
            image = torch.mkldnn_convolution(image, weight[..., None, None], bias, (0, 0), (1, 1), (1, 1), 1)
            return image.permute(0, 2, 3, 1).reshape(*rows.shape[:-1], -1)
        return function(*args, **(kwargs or {}))


@contextmanager
def _running(threads: int | None = None) -> Iterator[None]:
    context.check_cancelled()
    before = torch.get_num_threads()
    torch.set_num_threads(threads or context.current().threads)
    try:
        with torch.inference_mode(), _OneDnn() if torch.backends.mkldnn.is_available() else nullcontext():
            yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def _silenced() -> Iterator[None]:
    logging = transformers.utils.logging
    level, had_bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            logging.disable_progress_bar()
            yield
    finally:
        logging.set_verbosity(level)
        if had_bars:
            logging.enable_progress_bar()
