"""Small synthetic problems, put through the public interfaces. Each gives a tree of results."""

import contextlib
import io
import json
import re
import shlex
import zipfile
from functools import partial
from pathlib import Path

import numpy as np

import engine
from engine import analysis, pde, surfaces
from meshfree_gui.cli import main
from meshfree_gui.io import read_cloud
from tests.reference.copied import copied_code


def scattered(count, ndim=2, noise=0.0):
    random = np.random.default_rng(count)
    points = random.random((count, ndim))
    values = np.sin(4 * points[:, 0]) * np.cos(3 * points[:, -1]) + points.sum(axis=1)
    return points, values + noise * random.normal(size=count)


def gridded(side):
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 2), axis=-1).reshape(-1, 2)
    return points, np.abs(points[:, 0] - 0.43) + np.sin(5 * points[:, 1] + points[:, 0])


def gappy(count):
    points, values = scattered(count, noise=0.01)
    kept = np.hypot(*(points - 0.5).T) > 0.27
    return points[kept], values[kept]


def untidy():
    """In map coordinates, with repeats, a missing value and a blunder."""
    points, values = scattered(120, noise=0.01)
    points[:3], values[5], values[17] = points[3:6], np.nan, 9.0
    return 300 * points + (500_000, 4_000_000), values


def tracks():
    points, values = scattered(240, noise=0.005)
    points[:, 1] = np.arange(240) % 6 / 5 + 0.02 * points[:, 0]
    return points, np.sin(4 * points[:, 0]) + points[:, 1] ** 2 + 0.01 * values


def ball(count=400):
    normals = np.random.default_rng(count).normal(size=(count, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return normals * (1.0, 0.8, 0.6), normals / (1.0, 0.8, 0.6)


def attempt(function, *arguments, **keywords):
    """A refusal is a result too."""
    try:
        return function(*arguments, **keywords)
    except engine.FitError as error:
        return f"{error} {error.remedy.settings}"


def fields(record, names):
    return {name: getattr(record, name) for name in names.split()}


def described(model, points):
    low, high = points.min(axis=0), points.max(axis=0)
    shares = np.random.default_rng(1).uniform(-0.05, 1.05, (5, points.shape[1]))
    x = low + (high - low) * np.vstack([shares, np.full(points.shape[1], 0.48)])
    found = {"settings": dict(model.settings), "setting names": " ".join(model.settings)}
    found |= {"notes": "\n".join(map(str, model.notes)), "why": "\n".join(model.explanation)}
    found |= {"values": model(x), "centres": attempt(getattr, model, "centres")}
    for name in ("gradient", "uncertainty", "gap_depth", "power", "lebesgue", "cardinal"):
        found[name] = attempt(getattr(model, name), x)
    for name in ("leave_one_out", "expected_error", "native_norm"):
        found[name] = attempt(getattr(model, name))
    found["blunders"] = attempt(lambda: fields(model.blunders(), "rows expected"))
    found["diagnostics"] = attempt(diagnosed, model)
    return found, x


def diagnosed(model):
    found = model.diagnostics()
    return fields(
        found,
        "condition fill_distance separation_distance leave_one_out_rms leave_one_out_max "
        "near_error gap_error gap_share overshoot verdict trust",
    ) | {"remedies": "\n".join(f"{each.text} {each.settings}" for each in found.remedies)}


def fitted(data, **settings):
    points, values = data()
    model = attempt(engine.fit, points, values, **settings)
    return {"refusal": model} if isinstance(model, str) else described(model, points)[0]


def method(name, **settings):
    """With what the views and the lessons draw."""
    points, values = gridded(8) if name == "approximate_mls" else scattered(70)
    model = engine.fit(points, values, method=name, **settings)
    found, x = described(model, points)
    for member in ("basis", "dual", "local_condition", "error_bound"):
        found[member] = attempt(getattr(model, member), x)
    found["outline"] = attempt(model.support_outline, x[0])
    found["influence"] = attempt(lambda: model.about(3).cardinal(x))
    found["levels"] = [fields(level, "rows radius") for level in model.levels]
    return found


def meshed(mesh):
    report = fields(surfaces.mesh_report(mesh), "watertight pieces holes genus area volume")
    return fields(mesh, "vertices faces") | report | {"notes": "\n".join(map(str, mesh.notes))}


def scan(has_normals=True, **settings):
    points, normals = ball()
    mesh = engine.reconstruct(points, normals if has_normals else None, resolution=20, **settings)
    found = meshed(mesh) | {"settings": dict(mesh.settings), "distance": mesh.distance()}
    return found | {"curvature": mesh.curvature(), "power": attempt(mesh.power)}


def solved(domain, **settings):
    def truth(p):
        return np.sin(2 * p[:, 0]) * np.cos(p[:, 1])

    is_natural = settings["method"] == "galerkin"
    sides = {"neumann": 0.0} if is_natural else {"dirichlet": truth}
    solution = pde.solve(
        pde.Problem(domain, lambda p: 6 * truth(p), reaction=1, **sides), **settings
    )
    x = np.array([[0.2, 0.3], [0.5, 0.1], [0.4, 0.55]])
    found = {"settings": dict(solution.settings), "why": "\n".join(solution.explanation)}
    found |= {"values": solution(x), "error": solution.expected_error()}
    for name in ("gradient", "residual", "uncertainty", "power"):
        found[name] = attempt(getattr(solution, name), x)
    return found | {"leave_one_out": attempt(solution.leave_one_out)}


def meshes():
    points, values = gappy(500)
    model = engine.fit(points, values, method="partition_of_unity", **CUBIC)
    found = {
        kind: surfaces.height_mesh(model, surfaces.footprint(points, kind, model=model), 20)
        for kind in ("hull", "distance", "box", "no-gaps")
    }
    found |= {
        "solid": surfaces.solid(found["hull"]),
        "few": surfaces.simplify(found["box"], faces=90),
    }
    volume = engine.fit(*scattered(80, 3), method="rbf", **CUBIC)
    found["isosurface"] = surfaces.isosurface(volume, 1.5, resolution=12)
    found["slice"] = surfaces.plane_slice(volume, resolution=12)
    earthworks = fields(surfaces.earthworks(found["hull"], 1.0), "plan_area area cut fill")
    return {name: meshed(mesh) for name, mesh in found.items()} | {"earthworks": earthworks}


def analyses():
    points, values = scattered(40)
    model = engine.fit(points, values, method="rbf", kernel="multiquadric", radius=0.2)
    return {
        "trade-off": fields(engine.trade_off(model, [0.05, 0.1, 0.3]), "errors conditions sound"),
        "unisolvency": analysis.unisolvency(points[:7]).description,
        "flat limit": analysis.flat_limit(points[:6], values[:6]).limit(points[6:9]),
        "coalescence": "\n".join(map(str, analysis.coalescence(points[:5]).functionals)),
        "conditioning": {
            name: each.condition for name, each in analysis.conditioning(points).items()
        },
        "sum": engine.kernel_sum(points, values, points[:5], kernel="gaussian", radius=0.3),
    }


def write_inputs():
    def table(name, header, *columns):
        np.savetxt(name, np.column_stack(columns), "%.6f", ",", header=header, comments="")

    points, values = scattered(60, noise=0.01)
    table("survey.csv", "east,north,height", 100 * points + (5000, 2000), 10 * values)
    table("wells.csv", "x,y,head,dx,dy,trust", points, values, points[:, ::-1], 1 + points[:, 0])
    table("curve.csv", "time,level", *scattered(30, 1, 0.02))
    table("volume.csv", "x,y,z,grade", *scattered(80, 3))
    table("scan.csv", "x,y,z,nx,ny,nz", *ball())
    table("at.csv", "east,north", 100 * scattered(4)[0] + (5000, 2000))
    table("times.csv", "time", [0.1, 0.5, 0.8])


def contents(path):
    """What a file says, however it is encoded, and its bytes."""
    found = {"bytes": path.read_bytes()}
    if path.suffix == ".meshfree":  # later releases may add to it
        with zipfile.ZipFile(path) as archive:
            index = archive.read("project.json").decode()
            return json.loads(
                index.replace(json.dumps(str(Path.cwd()))[1:-1], "."),
                object_hook=lambda e: np.load(archive.open(e["$array"])) if "$array" in e else e,
            )
    if path.suffix in (".glb", ".gltf"):
        import trimesh

        return found | fields(trimesh.load_mesh(path, process=False), "vertices faces")
    if path.suffix in (".ply", ".vtp", ".stl", ".tif"):
        cloud = read_cloud(path)
        return found | fields(cloud, "points colours") | {"columns": dict(cloud.columns)}
    text = re.sub(r"base64,[\w+/=]+|Meshfree [\d.]+", "", path.read_text("utf-8"))
    number = r"-?\d+\.?\d*(?:e[-+]?\d+)?"
    words = " ".join(dict.fromkeys(re.findall(r"[A-Za-z_]{2,}", text)))
    return found | {"words": words, "numbers": np.array(re.findall(number, text), float)}


def command(line):
    write_inputs()
    before, out, err = set(Path().iterdir()), io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        statuses = [main(shlex.split(each)) for each in line.split(" && ")]
    found = {"status": " ".join(map(str, statuses)), "out": out.getvalue(), "err": err.getvalue()}
    return found | {path.name: contents(path) for path in sorted({*Path().iterdir()} - before)}


def ranking():
    """By title, since rounding orders those that tie."""
    return "\n".join(sorted(command("compare curve.csv")["out"].splitlines()))


def copied(line):
    write_inputs()
    texts = copied_code(shlex.split(line))
    return {name: text.replace(str(Path.cwd()), ".") for name, text in texts.items()}


def corner(x):
    return np.column_stack([np.ones(len(x)), x, np.hypot(*x.T) ** 0.5])


CUBIC = {"kernel": "cubic"}
RBF = {"method": "rbf", "kernel": "thin_plate_spline"}
PATCHES = {"method": "partition_of_unity", "kernel": "thin_plate_spline"}
EXACT, NOISY = partial(scattered, 70), partial(scattered, 150, noise=0.05)
GAPPY = partial(gappy, 500)
METHODS = "rbf least_squares greedy multilevel partition_of_unity mls approximate_mls shepard"
SURVEY = "survey.csv --method rbf --kernel cubic --resolution 12"
SCAN = "scan.csv --resolution 16"

FITS = {
    "default-curve": (partial(scattered, 40, 1, 0.03), {}),
    "default-exact": (EXACT, {}),
    "default-noisy": (NOISY, {}),
    "default-gappy": (GAPPY, {}),
    "default-gridded": (partial(gridded, 12), {}),
    "default-tracks": (tracks, {}),
    "default-untidy": (untidy, {}),
    "default-volume": (partial(scattered, 100, 3, 0.02), {}),
    "default-few": (partial(scattered, 9), {}),
    "default-many": (partial(scattered, 2300, noise=0.02), {}),
    "kernel-alone": (NOISY, CUBIC),
    "radius-chosen": (NOISY, {"method": "rbf", "kernel": "wendland:3,1"}),
    "radius-by-rule": (EXACT, {"method": "rbf", "kernel": "multiquadric", "radius": "hardy"}),
    "flat": (partial(scattered, 15), {"method": "rbf", "kernel": "gaussian", "radius": 100}),
    "degree": (EXACT, RBF | {"degree": 2}),
    "smoothing": (NOISY, RBF | {"smoothing": 0.01}),
    "smoothing-auto": (NOISY, RBF | {"smoothing": "auto"}),
    "adaptive": (NOISY, PATCHES | {"smoothing": 0.01, "adaptive": True}),
    "anisotropy": (EXACT, RBF | {"anisotropy": (2, 30)}),
    "local-anisotropy": (NOISY, PATCHES | {"local_anisotropy": 1, "neighbours": 30}),
    "pooling": (NOISY, RBF | {"pooling": 0.1, "smoothing": 0.01}),
    "bounds": (EXACT, RBF | {"bounds": (0.8, 1.5)}),
    "blend": (EXACT, RBF | {"blend": [(0.3, {"method": "shepard"})]}),
    "slopes": (partial(scattered, 30), CUBIC | {"slopes": scattered(30)[0]}),
    "weights": (NOISY, {"method": "least_squares", "centres": 20, "weights": 1 + NOISY()[0][:, 0]}),
    "criterion": (EXACT, CUBIC | {"method": "greedy", "criterion": "power", "tolerance": 0.02}),
    "levels": (NOISY, {"method": "multilevel", "levels": 2, "base": "shepard"}),
    "basis": (EXACT, {"method": "mls", "basis": corner, "radius": 0.5}),
    "gaps-held": (GAPPY, PATCHES | {"gaps": "held", "gap_kernel": "linear"}),
    "gaps-free": (GAPPY, {"method": "mls", "gaps": "free", "neighbours": 20}),
    "refused-option": (EXACT, {"method": "shepard", "degree": 2}),
    "refused-value": (EXACT, RBF | {"smoothing": -1}),
    "refused-degree": (partial(scattered, 4), RBF | {"degree": 3}),
} | {
    f"solver-{name}": (NOISY, RBF | {"solver": name})
    for name in ("faul_powell", "schwarz", "gmres", "conjugate_gradients")
}
COMMANDS = {
    "meshes": f"fit {SURVEY} -o a.ply -o a.obj -o a.stl -o a.vtp -o a.glb -o a.gltf",
    "attributes": f"fit {SURVEY} -o a.ply -o a.vtp -o a.csv --at at.csv --colour slope "
    "--attributes height,uncertainty,slope,power",
    "solid": f"fit {SURVEY} -o a.ply --solid --floor -5 --datum 10",
    "simplified": f"fit {SURVEY} -o a.ply --footprint box --faces 100",
    "maps": f"fit {SURVEY} -o a.tif -o a.asc -o a.dxf -o a.geojson --crs EPSG:32617",
    "mapped": f"fit {SURVEY} -o a.asc -o a.geojson --map slope --cell-size 10 --interval 0.1",
    "report": f"fit {SURVEY} -o a.html --distance 15 --leave-out-blunders",
    "default": "fit survey.csv -o a.csv --at at.csv --json",
    "curve": "fit curve.csv -o a.csv --at times.csv -o a.meshfree --kernel cubic",
    "volume": "fit volume.csv -o a.ply -o a.meshfree --kernel cubic --resolution 12 --isovalue 1.5",
    "scan": f"fit {SCAN} -o a.ply -o a.meshfree --attributes height,power,distance,curvature",
    "project": f"fit {SURVEY} --bounds 0, --anisotropy 2,30 --footprint box -o a.meshfree "
    "&& fit a.meshfree -o a.csv --at at.csv && info a.meshfree --json",
    "columns": "fit wells.csv --columns x,y,head --slopes dx,dy --kernel cubic -o a.meshfree",
    "analyse": "analyse curve.csv --method rbf --kernel multiquadric --radius 0.02",
    "scan-as-grid": f"fit {SCAN} -o a.asc --method shepard --radius 0.5",
    "info": "info wells.csv",
    "refused": f"fit {SURVEY} -o a.tif --faces 9 && fit curve.csv -o a.ply && fit {SURVEY} -o a.xyz"
    f" && fit {SURVEY} -o a.ply --colour difference && fit {SCAN} -o a.ply --isovalue 1",
}
COPIED = {
    "default": "survey.csv",
    "given": f"{SURVEY} --bounds 0, --anisotropy 2,-30 --no-adaptive --footprint box",
    "columns": "wells.csv --columns x,y,head --method least_squares --weights trust --centres 9",
    "curve": "curve.csv --kernel cubic",
    "scan": f"{SCAN} --fill-holes",
}

CASES = {
    "methods": {name: partial(method, name) for name in [*METHODS.split(), "triangles"]},
    "fits": {name: partial(fitted, data, **settings) for name, (data, settings) in FITS.items()},
    "geometry": {
        "scan-default": scan,
        "scan-without-normals": partial(scan, False, fill_holes=True),
        "scan-mls": partial(scan, method="mls"),
        "meshes": meshes,
        "analyses": analyses,
    },
    "pdes": {
        "symmetric": partial(solved, pde.Disc(), method="symmetric", points=50, radius=0.7),
        "chosen": partial(solved, pde.Disc(), method="symmetric", points=30),
        "kansa": partial(
            solved, pde.Polygon([(0, 0), (1, 0), (0, 1)]), method="kansa", points=40, radius=0.3
        ),
        "galerkin": partial(solved, pde.Rectangle(), method="galerkin", points=25, levels=2),
    },
    "commands": {name: partial(command, line) for name, line in COMMANDS.items()}
    | {"compare": ranking},
    "copied": {name: partial(copied, line) for name, line in COPIED.items()},
}
