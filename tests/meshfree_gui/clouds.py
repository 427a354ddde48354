"""Small files of every kind of project, whose true shapes are known."""

import numpy as np


def write(path, header, table):
    np.savetxt(path, table, delimiter=",", header=header, comments="")
    return path


def sphere_points(count):
    heights = 1 - (2 * np.arange(count) + 1) / count
    angles = np.pi * (3 - 5**0.5) * np.arange(count)
    rings = np.sqrt(1 - heights**2)
    return np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights])


def ball(folder):
    """A unit sphere that is red above its equator and blue below."""
    points = sphere_points(600)
    colours = np.where(points[:, 2:] > 0, [255, 0, 0], [0, 0, 255])
    return write(folder / "ball.csv", "x,y,z,red,green,blue", np.hstack([points, colours]))


def cap(folder):
    points = sphere_points(600)
    return write(folder / "cap.csv", "x,y,z", points[points[:, 2] > -0.5])


def wall(folder):
    return write(folder / "wall.csv", "x,y,z", [(5, y, z) for y in range(3) for z in range(3)])


def volume(folder):
    """Its level v is the sphere of radius √(v + 1/4)."""
    points = np.random.default_rng(0).uniform(-1, 1, (300, 3))
    table = np.column_stack([points, (points**2).sum(axis=1) - 0.25])
    return write(folder / "volume.csv", "x,y,z,grade", table)


def curve(folder):
    t = np.linspace(0, 6, 15)
    return write(folder / "wave.csv", "t,v", np.column_stack([t, np.sin(t)]))


def sloped(folder):
    """The surface z = sin 3x + xy, with its slopes."""
    x, y = np.random.default_rng(0).random((2, 25))
    table = np.column_stack([x, y, np.sin(3 * x) + x * y, 3 * np.cos(3 * x) + y, x])
    return write(folder / "sloped.csv", "x,y,z,dx,dy", table)


def lake(folder):
    """Rough ground in the unit square, with no point within 1/4 of its middle."""
    random = np.random.default_rng(0)
    x, y = random.random((2, 2500))
    z = np.sin(14 * x) * np.cos(11 * y) + random.normal(0, 0.01, len(x))
    table = np.column_stack([x, y, z])[np.hypot(x - 0.5, y - 0.5) > 0.25]
    return write(folder / "lake.csv", "x,y,z", table)


def coast(folder):
    """A sea at exactly 0, and land that rises from x = 10.5."""
    x, y = np.mgrid[0:21, 0:21].reshape(2, -1)
    z = (x - 10.5).clip(0) * (1 + 0.1 * np.sin(y))
    return write(folder / "coast.csv", "x,y,z", np.column_stack([x, y, z]))


def bank_height(y):
    return np.interp(y, [3, 5], [0, 2])


def bank(folder):
    """A survey of a bank along x, whose toe and top are coded."""
    spots = np.random.default_rng(0).uniform(0, 10, (60, 2))
    shots = [(x, y, "NG") for x, y in [(0, 0), (10, 0), (10, 10), (0, 10), *spots.round(3)]]
    shots += [(x, y, code) for x in range(0, 11, 2) for y, code in ((3, "TOE"), (5, "TOP"))]
    rows = [f"{n},{x},{y},{bank_height(y)},{code}" for n, (x, y, code) in enumerate(shots, 1)]
    (path := folder / "bank.csv").write_text("\n".join(["id,x,y,z,code", *rows]))
    return path
