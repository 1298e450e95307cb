"""Sound for exams, whose sites can be told apart by their readings."""

import numpy as np

from streamer.exam.controller import ExamController
from streamer.lab.sounds.moves import Moves, at_unit_level
from streamer.store.exam import open_exam
from tests.support import chest

RATE = 11025
SITES = ["left-base", "right-base", "left-upper"]
LUNGS = ["fibrosis", "coarse", "healthy"]


def spot(lungs, seconds=12):
    return 0.01 * at_unit_level(chest(seconds, lungs=lungs, seed=len(lungs) + seconds))


def lift():
    return 0.01 * Moves().kinds["quiet lift"](np.random.default_rng(1))


def heard(folder, after_cough=False):
    """The lungs that each site of a saved exam holds, or its status if it has no reading."""
    controller, found = ExamController(open_exam(folder)), []
    for site in controller.exam.sites:
        if site.status == "done" and (heard := controller.result_at(site.name, after_cough)):
            median = heard.summary.median
            found.append("fibrosis" if median > 15 else "coarse" if median > 1 else "healthy")
        else:
            found.append(None if after_cough else site.status)
    return found
