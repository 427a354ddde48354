"""The fits that are worth scoring. Each setting that is given narrows them."""

from collections.abc import Iterator
from dataclasses import replace

from engine.kernels import kernel
from engine.methods import METHODS, Method
from engine.polynomials import monomial_powers
from engine.samples import Samples
from engine.selection.policy import POLICY
from engine.selection.radius import radius_for
from engine.selection.validity import highest_degree
from engine.settings import Request, Settings, spline_settings
from engine.solvers.patchwork import default_neighbours

_SPLINES = ("thin_plate_spline", "linear", "cubic", "quintic")  # the first wins a tie
ROUGH_TO_SMOOTH = (
    "power:0.5",
    "linear",
    "power:1.5",
    "thin_plate_spline",
    "multiquadric",
    "power:2.6",
    "quintic",
)
BY_ORDER = ("linear", "thin_plate_spline", "quintic", "power:7", "power:9")
FOR_GAPS = ("power:1.5", *BY_ORDER[1:])  # if clearly better than the linear kernel
ANALYTIC = ("multiquadric", "gaussian")


def is_open(samples: Samples, request: Request) -> bool:
    """Whether any kernel may be tried, with stretched patches and blends, or only the classics."""
    shaped = (request.kernel, request.radius, request.rule, request.degree, request.blend)
    return (
        request.method == "auto"
        and all(setting is None for setting in shaped)
        and request.smoothing in (None, "auto", 0.0)
        and len(samples) >= POLICY.fewest_to_search * samples.dimension
        and highest_degree(samples, 1) == 1
    )


def may_smooth(request: Request) -> bool:
    """Only the automatic method smooths unasked."""
    if request.method == "auto":
        return request.smoothing in (None, "auto")
    return request.smoothing == "auto" and "smoothing" in METHODS[request.method].takes


def plain(samples: Samples, names: tuple[str, ...], spacing: float = 1.0) -> list[Settings]:
    """Those kernels for whose polynomials the sites are ample. A shape is sized by `spacing`."""
    radius = float(f"{0.7 * spacing:.3g}")
    fits = [spline_settings(name, 1.0 if kernel(name).scale_free else radius) for name in names]
    return [fit for fit in fits if _ample_degree(samples, fit.degree) == fit.degree]


def in_full(samples: Samples, request: Request, mean: list[tuple[float, Settings]]) -> Settings:
    """The weighted mean of kernels from the open search, with all that the request adds."""
    (_, first), *others = ((weight, _with_method(samples, request, fit)) for weight, fit in mean)
    first = replace(first, pooling=request.pooling, bounds=request.bounds, **request.particulars())
    return replace(first, blend=tuple(others) or None)


def _with_method(samples: Samples, request: Request, settings: Settings) -> Settings:
    """That which suits the size of the data."""
    strength = settings.local_anisotropy or request.local_anisotropy or None
    settings = replace(settings, anisotropy=samples.anisotropy, local_anisotropy=strength)
    if len(samples) <= POLICY.global_up_to and not (request.neighbours or strength):
        return replace(settings, method="rbf")
    usual = default_neighbours(samples.dimension, settings.degree)
    wide = max(2 * default_neighbours(samples.dimension, 1), 4 * usual // 3)
    # Wide patches cost four times as much, and exact values on many sites have digits to spare.
    is_dear = len(samples) > POLICY.wide_patches_up_to / (10 if settings.degree > 1 else 1)
    neighbours = request.neighbours or (usual if is_dear else wide)
    return replace(settings, method="partition_of_unity", neighbours=neighbours)


def classics(samples: Samples, request: Request) -> Iterator[Settings]:
    """One for each kernel that the request allows, complete but for the choice of smoothing."""
    name = request.method
    if name == "auto":
        local = len(samples) > POLICY.global_up_to or request.neighbours or request.local_anisotropy
        name = "partition_of_unity" if local and samples.slopes is None else "rbf"
    method, role = METHODS[name], METHODS[request.base or name]
    for kernel_name in _kernels(samples, request, role.kernel or method.kernel):
        record = kernel(kernel_name)
        degree = _degree(samples, request, role, record.min_degree)
        neighbours = request.neighbours if "neighbours" in method.takes else None
        if name == "partition_of_unity":
            neighbours = neighbours or default_neighbours(samples.dimension, degree)
        settings = Settings(
            name,
            record.name,
            1.0,
            degree,
            request.smoothing if isinstance(request.smoothing, float) else 0.0,
            neighbours,
            samples.anisotropy,
            request.local_anisotropy,
            **request.particulars(),
        )
        settings = replace(settings, **method.defaults(samples, settings) | request.particulars())
        yield replace(settings, radius=radius_for(samples, settings, request))


def _degree(samples: Samples, request: Request, role: Method, least: int) -> int:
    if "degree" in role.unused or request.basis:
        return 0
    if request.degree is not None:
        return request.degree
    wanted = max(least, 0)
    if samples.slopes is not None:  # which determine the polynomial too
        return wanted
    if role.weighted:
        wanted = _ample_degree(samples, 1 if request.base else 2)
    return highest_degree(samples, wanted)


def _kernels(samples: Samples, request: Request, usual: str | None) -> list[str]:
    if named := request.kernel or usual:
        return [named]
    has_radius, has_slopes = request.radius not in (None, 1.0), samples.slopes is not None
    if request.rule or (has_slopes and (has_radius or request.degree in (-1, 0))):
        return ["inverse_multiquadric" if request.degree == -1 else "multiquadric"]
    if has_slopes:
        return ["cubic", "quintic"][: request.degree or 2]
    if request.degree == -1 or has_radius:  # a radius should have an effect
        return ["wendland:3,1"]
    degree = _ample_degree(samples, 2 if request.degree is None else request.degree)
    return [name for name in _SPLINES if kernel(name).min_degree <= degree]


def _ample_degree(samples: Samples, wanted: int) -> int:
    """The highest up to `wanted` that the sites determine, above 1 with three for each term."""
    while wanted > 1 and len(samples) < 3 * len(monomial_powers(samples.dimension, wanted)):
        wanted -= 1
    return highest_degree(samples, wanted)
