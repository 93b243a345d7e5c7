"""Runs beside the main one, to learn something of the problem. What breaks them is passed on."""

from dataclasses import replace
from typing import Any

from regtr.core.operator import Array
from regtr.solvers import loop
from regtr.solvers.methods.regularizing import regularizing_trust_region
from regtr.solvers.methods.trust_region import trust_region
from regtr.solvers.outcome import Counts, Findings, Iterates, Point, unheard
from regtr.solvers.scales import column_metric, default_q
from regtr.solvers.stopping import Rule, Stationary
from regtr.solvers.task import Task


def fresh(task: Task, **changes: Any) -> Task:
    """A copy that has counted and found nothing yet, and that is silent unless it is given a `stage`."""
    return replace(task, counts=Counts(), curve={}, findings=Findings(), **{"stage": unheard, **changes})


def pilot(task: Task, rule: Rule) -> loop.Ending:
    """A run of the default solver."""
    # Its own q: the one that goes with a τ near 1 would need thousands of steps.
    return _aside(task, regularizing_trust_region(task, q=default_q(1.5)), rule)


def least_squares(task: Task, start: Array) -> Point:
    """A run to the nearest unregularized minimum."""
    task = fresh(task, start=start, stop="stationary")
    task.metric = column_metric(task) or task.metric
    return _aside(task, trust_region(task, min_alpha=0.0), Stationary(task, 1e-6)).verdict.point


def _aside(task: Task, iterates: Iterates, rule: Rule) -> loop.Ending:
    ending = loop.run(task, iterates, rule, 300)
    if ending.error:
        raise ending.error
    return ending
