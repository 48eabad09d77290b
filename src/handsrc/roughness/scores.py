"""How far a curve is from observations, reading the table by straight lines between rows as a map does."""

from dataclasses import dataclass

import numpy as np

REASONABLE_NRMSE_PCT = 30.0


@dataclass(frozen=True)
class Scores:
    nrmse_pct: float  # 100 x RMSE of flow / mean observed flow; the paper's equation 9 misprints this
    stage_rmse_m: float


def score(depth_m: np.ndarray, flow_cms: np.ndarray, stages_m: np.ndarray, curve_cms: np.ndarray) -> Scores:
    flow_error = np.interp(depth_m, stages_m, curve_cms) - flow_cms
    stage_error = np.interp(flow_cms, curve_cms, stages_m) - depth_m
    return Scores(float(100 * _rms(flow_error) / flow_cms.mean()), float(_rms(stage_error)))


def _rms(values: np.ndarray) -> float:
    return np.sqrt(np.mean(values * values))
