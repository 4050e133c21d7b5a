"""The names of the objects that a detector knows."""

import difflib
import re
from collections.abc import Collection, Sequence

from pmedit.core.errors import OptionError, listed

# The classes that the default detector was trained on. Its configuration lists eleven more, which it never finds.
COCO = re.split(
    r",\s+",
    """airplane, apple, backpack, banana, baseball bat, baseball glove, bear, bed, bench, bicycle, bird, boat, book,
    bottle, bowl, broccoli, bus, cake, car, carrot, cat, cell phone, chair, clock, couch, cow, cup, dining table, dog,
    donut, elephant, fire hydrant, fork, frisbee, giraffe, hair drier, handbag, horse, hot dog, keyboard, kite, knife,
    laptop, microwave, motorcycle, mouse, orange, oven, parking meter, person, pizza, potted plant, refrigerator,
    remote, sandwich, scissors, sheep, sink, skateboard, skis, snowboard, spoon, sports ball, stop sign, suitcase,
    surfboard, teddy bear, tennis racket, tie, toaster, toilet, toothbrush, traffic light, train, truck, tv, umbrella,
    vase, wine glass, zebra""",
)
# What a person wears, holds or stands on, and would leave floating in the air.
CARRIED = re.split(
    r",\s+",
    """backpack, baseball bat, baseball glove, cell phone, handbag, skateboard, skis, snowboard, suitcase, surfboard,
    tennis racket, tie, umbrella""",
)
SYNONYMS = {
    "ball": "sports ball",
    "bike": "bicycle",
    "knives": "knife",
    "mice": "mouse",
    "motorbike": "motorcycle",
    "people": "person",
    "phone": "cell phone",
    "plane": "airplane",
    "ski": "skis",
    "sofa": "couch",
    "table": "dining table",
}


def resolve(names: Sequence[str], known: Collection[str]) -> set[str]:
    """The labels that the user's names stand for. Capitals, plurals and hyphens for spaces are accepted."""
    labels = {_simplified(label): label for label in known}
    spellings = {word: label for word, label in SYNONYMS.items() if label in known} | labels

    def label_of(name: str) -> str:
        word = _simplified(name)
        for form in (word, word.removesuffix("s"), word.removesuffix("es"), re.sub("ies$", "y", word)):
            if form in spellings:
                return spellings[form]
        guess = "".join(f" Did you mean {labels[near]}?" for near in difflib.get_close_matches(word, labels, 1, 0.75))
        problem = f"{name!r} is not a known name.{guess} The names are {listed(sorted(known))}."
        raise OptionError(f"{problem} For anything else, use --box or --point.", "object")

    return {label_of(name) for name in names}


def _simplified(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.casefold())
