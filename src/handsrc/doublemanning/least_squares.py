"""Bounded least squares from many starts, with standard errors that own up to what the data cannot tell."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from handsrc.base.errors import InputError
from handsrc.doublemanning.model import DoubleManning, PowerLaw

Rating = TypeVar("Rating", DoubleManning, PowerLaw)
Ranges = Mapping[str, tuple[float, float]]
_RANK_TOLERANCE = 1e-6  # above the error of the numerical derivatives
_ROUGH, _POLISHED = 1e-5, 1e-13


@dataclass(frozen=True)
class Measurements:
    stage_m: np.ndarray
    discharge_cms: np.ndarray
    sigma_cms: np.ndarray | None = None


@dataclass(frozen=True)
class Fit(Generic[Rating]):
    rating: Rating
    standard_errors: dict[str, float]
    """Of each parameter that was fitted; infinite if the data say nothing of it."""
    undetermined: tuple[str, ...]
    """Parameters that the data cannot fix. Their values are not to be trusted."""
    at_bound: tuple[str, ...]
    rmse_cms: float
    stage_rmse_m: float
    measurements: Measurements = field(repr=False)
    _covariance: np.ndarray = field(repr=False)
    _variance: float = field(repr=False)  # of a weighted residual
    _freedom: int = field(repr=False)

    def band(self, stage_m: ArrayLike, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """The flows between which a new measurement at each stage should fall, with this probability."""
        if not 0 < level < 1:
            raise InputError(f"the level of a band is a probability, such as 0.95, not {level}.")
        stage = np.atleast_1d(np.asarray(stage_m, dtype=float))
        flow, gradient = self.rating.discharge(stage), _gradient(self.rating, self.standard_errors, stage)
        scatter = np.ones(stage.size)
        if (sigma := self.measurements.sigma_cms) is not None:  # the usual relative uncertainty, but not below any
            scatter = np.maximum(flow / np.median(self.measurements.discharge_cms / sigma), sigma.min())
        variance = np.einsum("ij,jk,ik->i", gradient, self._covariance, gradient) + self._variance * scatter**2
        half = special.stdtrit(self._freedom, (1 + level) / 2) * np.sqrt(variance) if self._freedom else np.inf
        return np.maximum(flow - half, 0), flow + half


def _gradient(rating: Rating, names: Iterable[str], stage_m: np.ndarray) -> np.ndarray:
    """(stages, names): the change in flow with each parameter."""
    columns = []
    for name in names:
        value = getattr(rating, name)
        step = 1e-6 if name == "offset_m" else 1e-6 * (value or 1)
        low = value - step if value or name == "offset_m" else value
        above, below = (replace(rating, **{name: v}).discharge(stage_m) for v in (value + step, low))
        columns.append((above - below) / (value + step - low))
    return np.column_stack(columns) if columns else np.empty((stage_m.size, 0))


def solve(
    make: Callable[..., Rating], data: Measurements, ranges: Ranges, starts: Iterable[Mapping[str, float]]
) -> Fit[Rating]:
    """Fit a rating's parameters to the `data` within their `ranges`, from each of the `starts`.

    `make(**parameters)` gives a rating. A range of no width fixes a parameter.

    Parameters that turn out not to matter go back to their values in the first start.
    """
    names = [name for name, (low, high) in ranges.items() if low < high]
    fixed = {name: low for name, (low, _) in ranges.items()}
    low, high = np.array([ranges[name] for name in names]).reshape(-1, 2).T
    weight = np.ones(data.stage_m.size) if data.sigma_cms is None else 1 / data.sigma_cms
    size = np.linalg.norm(data.discharge_cms * weight)

    def rating_at(x: np.ndarray) -> Rating:
        return make(**fixed | dict(zip(names, x.tolist(), strict=True)))

    def residuals(x: np.ndarray) -> np.ndarray:
        return (rating_at(x).discharge(data.stage_m) - data.discharge_cms) * weight / size

    def descend(x: np.ndarray, tolerance: float) -> optimize.OptimizeResult:
        return optimize.least_squares(
            residuals,
            x,
            lambda x: _gradient(rating_at(x), names, data.stage_m) * weight[:, None] / size,
            bounds=(low, high),
            x_scale=np.where(np.array(names) == "offset_m", 1, np.maximum(np.abs(x), 1e-6)),
            ftol=tolerance,
            xtol=tolerance,
            gtol=1e-15,
            max_nfev=60 if tolerance == _ROUGH else 600,
        )

    points = [np.clip([start[name] for name in names], low, high) for start in starts]
    best = points[0]
    if names:
        rough = sorted((descend(x, _ROUGH) for x in np.unique(points, axis=0)), key=lambda result: result.cost)
        best = min((descend(result.x, _POLISHED) for result in rough[:4]), key=lambda result: result.cost).x
        idle = ~_gradient(rating_at(best), names, data.stage_m).any(axis=0)
        if np.array_equal(residuals(reset := np.where(idle, points[0], best)), residuals(best)):
            best = reset
    return _assess(rating_at(best), data, weight, {name: ranges[name] for name in names})


def _assess(rating: Rating, data: Measurements, weight: np.ndarray, ranges: Ranges) -> Fit[Rating]:
    names = np.array(list(ranges), dtype=object)
    value = np.array([getattr(rating, name) for name in names])
    low, high = np.array(list(ranges.values())).reshape(-1, 2).T
    error = rating.discharge(data.stage_m) - data.discharge_cms
    jacobian = _gradient(rating, names, data.stage_m) * weight[:, None]
    scale = np.where(jacobian.any(axis=0), np.linalg.norm(jacobian, axis=0), 1.0)
    squares, directions = np.linalg.eigh((jacobian / scale).T @ (jacobian / scale))
    told = squares > _RANK_TOLERANCE**2
    freedom = max(error.size - int(told.sum()), 0)
    variance = float(np.sum((error * weight) ** 2)) / freedom if freedom else 0.0
    if data.sigma_cms is not None:  # a close fit cannot make measurements better than they are stated to be
        variance = max(variance, 1.0)
    covariance = variance * (directions[:, told] / squares[told]) @ directions[:, told].T / np.outer(scale, scale)
    blind = (np.abs(directions[:, ~told]) > 1e-3).any(axis=1) | (freedom == 0)
    errors = np.where(blind, np.inf, np.sqrt(np.diag(covariance)))
    if not told.all():  # what no measurement tells may lie anywhere within the ranges, and the band must show it
        unseen = directions[:, ~told] / scale[:, None]
        spread = unseen @ np.linalg.pinv(unseen * 12**0.5 / (high - low)[:, None])
        covariance += spread @ spread.T
    typical = np.where(names == "offset_m", np.ptp(data.stage_m), np.abs(value))
    flowing = data.discharge_cms > 0
    stage_error = rating.stage(data.discharge_cms[flowing]) - data.stage_m[flowing]
    return Fit(
        rating=rating,
        standard_errors=dict(zip(names, errors.tolist(), strict=True)),
        undetermined=tuple(names[errors > np.minimum(typical, high - low)]),
        at_bound=tuple(names[np.minimum(value - low, high - value) < 1e-6 * np.minimum(high - low, typical + 1e-3)]),
        rmse_cms=float(np.sqrt(np.mean(error**2))),
        stage_rmse_m=float(np.sqrt(np.mean(stage_error**2))),
        measurements=data,
        _covariance=covariance,
        _variance=variance,
        _freedom=freedom,
    )
