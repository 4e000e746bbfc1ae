"""Fitting a model to recordings, and scoring one. The names in `__all__` are public."""

from rtbci.calibration.adapting.adaptation import Adaptation, adapt
from rtbci.calibration.calibration import Calibration, calibrate
from rtbci.calibration.evaluation import Evaluation, evaluate
from rtbci.calibration.recipe import Recipe, load_recipe
from rtbci.calibration.regressor import TrajectoryRegressor

__all__ = [
    "Adaptation",
    "Calibration",
    "Evaluation",
    "Recipe",
    "TrajectoryRegressor",
    "adapt",
    "calibrate",
    "evaluate",
    "load_recipe",
]
