"""Lorenz and Boyd: the plane figures of sections 1.5 and 1.6."""

from pathlib import Path
from typing import Any

import numpy as np

from hearbeam import solvers
from hearbeam.solvers import Ellipsoid
from tools.papers.antennas import Values
from tools.papers.report import Row, plot

FIRST = Ellipsoid.from_axes([-5.0115, 1.8832], [[-0.6452, -1.5221], [0.2628, 2.2284]])
SECOND = Ellipsoid.from_axes([-9.5254, 9.7264], [[-1.0710, 0.7919], [0.8744, 0.7776]])


def outline(ellipse: Ellipsoid, count: int) -> Values:
    angles = np.linspace(0, 2 * np.pi, count)
    return ellipse.centre[:, None] + ellipse.axes @ [np.cos(angles), np.sin(angles)]


def draw(panel: Any, title: str, points: Values, covers: dict[str, Ellipsoid]) -> Row:
    panel.plot(*points, ".", color="grey", markersize=2)
    for name, cover in covers.items():
        panel.plot(*outline(cover, 200), label=name)
    panel.set(title=title)
    inside = np.mean([cover.contains(points) for cover in covers.values()])
    return Row(f"{title}: samples covered", "all", f"{inside:.1%}", bool(inside == 1))


def reproduce(folder: Path) -> list[Row]:
    cloud = [[1, 2], [-1, 3]] @ np.random.default_rng(0).normal(size=(2, 200))
    first, second = outline(FIRST, 50)[:, :, None], outline(SECOND, 50)[:, None]
    sums = {f"Least {what}": solvers.ellipsoid_sum([FIRST, SECOND], minimise=what) for what in ("trace", "volume")}
    products = {
        f"Least {what}": solvers.ellipsoid_product(FIRST, SECOND, minimise=what) for what in ("trace", "volume")
    }
    covers = {
        "Mean and covariance": solvers.sample_ellipsoid(cloud),
        "Least volume": solvers.minimum_volume_ellipsoid(cloud),
    }
    union = {"Least volume": solvers.ellipsoid_union([FIRST, SECOND])}
    with plot(folder / "lorenz-boyd-ellipsoids.png", 2, 2) as panels:
        rows = [
            draw(panels[0, 0], "Figure 1.12, points", cloud, covers),
            draw(panels[0, 1], "Figure 1.13, union", np.hstack([first[:, :, 0], second[:, 0]]), union),
            draw(panels[1, 0], "Figure 1.14, sum", (first + second).reshape(2, -1), sums),
            draw(panels[1, 1], "Figure 1.16, product", (first * second).reshape(2, -1), products),
        ]
    return [*rows, Row("Figure 1.16, least trace", "", f"{products['Least trace'].matrix.trace():.2f}", None)]
