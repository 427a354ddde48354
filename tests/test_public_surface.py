"""Whatever a release made public still works. Compatible additions are allowed.

Each `reference/public-*.txt` lists one release. To record the next, run at its commit:

    python -m tests.test_public_surface > tests/reference/public-VERSION.txt
"""

import argparse
import ast
import inspect
import re
import tempfile
import warnings
from collections.abc import Collection
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import engine
from engine import analysis, pde, surfaces
from meshfree_gui import io
from meshfree_gui.cli import main
from tests.meshfree_gui.parsers import command_names, parser_of

RELEASES = sorted(Path(__file__).with_name("reference").glob("public-*.txt"))
# Only the engine can make these, as their arguments are not public.
NOT_CONSTRUCTED = (engine.Model, engine.Reconstruction, pde.Solution, surfaces.Footprint)
HEADER = """\
# name(arguments)   a function, a class or a method
# name              an attribute
# name: a b c       a collection, or an option's choices
# model[m]          what engine.fit returns for m, beyond the members of engine.Model"""


def option(flag):
    return next(action for action in parser_of("fit")._actions if flag in action.option_strings)


def models():
    """One for each method, and for each setting that makes a model of another sort."""
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, 7)] * 2), axis=-1).reshape(-1, 2)
    values = np.sin(3 * points[:, 0]) * points[:, 1]
    cubic = {"method": "rbf", "kernel": "cubic"}
    settings = {name: {"method": name} for name in option("--method").choices} | {
        "slopes": cubic | {"slopes": points},
        "iterative": cubic | {"solver": "gmres"},
        "flat": {"method": "rbf", "kernel": "gaussian", "radius": 1e3},
        "blend": cubic | {"blend": [(0.5, {"method": "shepard"})]},
        "basis": {"method": "mls", "basis": lambda x: np.column_stack([np.ones(len(x)), x])},
    }
    return {name: engine.fit(points, values, **each) for name, each in settings.items()}


def instances(model):
    """One of each public class, as some members exist only on an instance."""
    points = np.random.default_rng(0).random((12, 2))
    normals = np.random.default_rng(0).normal(size=(200, 3))
    ball = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    mesh = surfaces.height_mesh(model, surfaces.footprint(points), 6)
    problem = pde.Problem(pde.Disc(), 1.0, dirichlet=0.0)
    limit, coalescence = (
        analysis.flat_limit(points[:3], [1, 2, 4]),
        analysis.coalescence(points[:3]),
    )
    with tempfile.TemporaryDirectory() as folder:
        io.write_table(table := Path(folder, "points.csv"), "xyz", ball)
        read = [io.read_cloud(table), io.preview_table(table)]
    return [
        *(model, model.blunders(), model.diagnostics(), model.about(0), engine.Cancelled()),
        *(engine.FitError("Cause.", engine.Remedy("Remedy")), engine.Remedy("Remedy")),
        *(engine.FitWarning(), engine.Note("Note."), engine.reconstruct(ball, ball, resolution=16)),
        *(limit, limit.limit, limit.unisolvency, coalescence, coalescence.functionals[0]),
        *(problem, problem.domain, pde.Rectangle(), pde.Polygon([(0, 0), (1, 0), (0, 1)])),
        pde.solve(problem, points=30, kernel="gaussian", radius=1.0),
        *(mesh, surfaces.solid(mesh), surfaces.mesh_report(mesh), surfaces.earthworks(mesh, 0)),
        *(*read, io.ReadOptions(), io.FileError("Cause.", "Remedy.")),
    ]


def public_class(instance):
    return pde.Solution if isinstance(instance, pde.Solution) else type(instance)


def signature(function):
    """Without annotations, and with defaults that read the same in any release."""

    def plain(parameter):
        default = parameter.default
        if repr(default) == "<factory>":
            default = mock.Mock(__repr__=lambda _: "...")
        elif isinstance(default, io.ReadOptions) and default == io.ReadOptions():
            default = mock.Mock(__repr__=lambda _: "ReadOptions()")
        return parameter.replace(annotation=parameter.empty, default=default)

    return str(inspect.Signature(map(plain, inspect.signature(function).parameters.values())))


def members(name, owner, promised):
    """Of a class or an instance. No property is evaluated unless only `__getattr__` has it."""
    kind = owner if inspect.isclass(owner) else type(owner)
    names = {*dir(owner), *getattr(kind, "__dataclass_fields__", ())} - {*dir(Exception)}
    asked = {key.removeprefix(f"{name}.") for key in promised if key.startswith(f"{name}.")}
    names |= {member for member in asked - names if hasattr(owner, member)}
    for member in sorted(names):
        if member.startswith("_") and member not in ("__call__", "__len__", "__iter__"):
            continue
        if inspect.isfunction(inspect.getattr_static(owner, member, None)):
            method = getattr(owner, member)
            yield f"{name}.{member}", signature(method.__get__(0) if owner is kind else method)
        else:
            yield f"{name}.{member}", ""


def python_surface(promised):
    fitted = models()
    made = instances(fitted["rbf"])
    for module in (engine, analysis, pde, surfaces, io):
        for short in module.__all__:
            name, thing = f"{module.__name__}.{short}", getattr(module, short)
            if isinstance(thing, Collection):
                yield name, f": {' '.join(thing)}"
            elif not inspect.isclass(thing):
                yield name, signature(thing)
            else:
                is_made = thing not in NOT_CONSTRUCTED and inspect.isfunction(thing.__init__)
                yield name, signature(thing) if is_made else ""
                bases = [b for b in thing.__mro__[1:] if b in (ValueError, Warning, Exception)]
                bases += [b for b in thing.__mro__[1:] if b in (*NOT_CONSTRUCTED, surfaces.Mesh)]
                yield from ((f"{name} extends {base.__name__}", "") for base in bases)
                if thing is engine.Model:  # what every method has
                    each = [dict(members(name, model, promised)) for model in fitted.values()]
                    yield from (item for item in each[0].items() if all(item[0] in e for e in each))
                else:
                    owner = next((each for each in made if public_class(each) is thing), thing)
                    yield from members(name, owner, promised)
    for name, model in fitted.items():
        assert isinstance(model, engine.Model)
        yield from members(f"model[{name}]", model, promised)
    kernels = option("--kernel").help.removeprefix("such as ").split("; ")
    asked = [key.split()[1] for key in promised if key.startswith("kernel ")]
    for name in dict.fromkeys([*kernels, *asked]):
        yield f"kernel {name}", f": {engine.kernel(name).name}"


def command_line_surface():
    for command in [(), *((name,) for name in command_names())]:
        for action in parser_of(*command)._actions:
            choices = list(action.choices or ())
            if "--output" in action.option_strings:
                choices = re.findall(r"(?<= )\.\w+", action.help)
            value = [] if action.nargs == 0 else ["VALUE"]
            if isinstance(action, argparse._AppendAction) or action.nargs in ("*", "+"):
                value = ["VALUE..."]
            for flag in [[flag] for flag in action.option_strings] or [[]]:
                name = " ".join(["meshfree", *command, *flag, *value])
                yield name, f": {' '.join(choices)}" if choices else ""
    with redirect_stdout(StringIO()) as listed:
        main(["lesson", "--list"])
    yield "lessons", f": {' '.join(line.split()[0] for line in listed.getvalue().splitlines())}"


def surface(promised=()):
    with warnings.catch_warnings(action="ignore", category=engine.FitWarning):
        return dict([*python_surface(promised), *command_line_surface()])


def stored(release):
    lines = [line for line in release.read_text("utf-8").splitlines() if not line.startswith("#")]
    return dict(re.fullmatch(r"(.*?)(\(.*|: .*|)", line).groups() for line in lines)


def parameters(text):
    """The positional names in order, those that may be named, and each name's default or None."""
    found = ast.parse(f"def f{text}: pass").body[0].args
    ordered = [each.arg for each in found.posonlyargs + found.args]
    defaults = [None] * (len(ordered) - len(found.defaults)) + found.defaults + found.kw_defaults
    names = ordered + [each.arg for each in found.kwonlyargs]
    named = {*names[len(found.posonlyargs) :], found.vararg and "*", found.kwarg and "**"} - {None}
    return ordered, named, {n: d and ast.unparse(d) for n, d in zip(names, defaults, strict=True)}


def is_compatible(old, new, is_class=False):
    if old.startswith(":"):
        return not new or set(old.split()) <= set(new.split())
    if not (old.startswith("(") and new.startswith("(")):
        return old == new or (is_class and not old)
    (order, named, defaults), (new_order, new_named, new_defaults) = map(parameters, (old, new))
    return (
        new_order[: len(order)] == order
        and named <= new_named
        and all(default in (None, new_defaults[name]) for name, default in defaults.items())
        and all(new_defaults[name] for name in new_defaults.keys() - defaults.keys())
    )


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_what_a_release_made_public_still_works(release):
    promised = stored(release)
    present = surface(promised)
    broken = [
        f"{name}{old} is " + (f"now {name}{present[name]}" if name in present else "gone")
        for name, old in promised.items()
        if name not in present
        or not is_compatible(old, present[name], is_class=name.split(".")[-1][:1].isupper())
    ]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ("(a, b=1, *, c=2)", True),
        ("(a, b=1, d=0, *, e=0, c=2)", True),
        ("(a=0, b=1, c=2)", True),
        ("(a, d=0, b=1, *, c=2)", False),
        ("(a, *, b=1, c=2)", False),
        ("(a, /, b=1, *, c=2)", False),
        ("(x, b=1, *, c=2)", False),
        ("(a, b=2, *, c=2)", False),
        ("(a, b=1, *, c=2, d)", False),
        ("(a, b=1)", False),
        ("", False),
    ],
)
def test_only_a_change_that_breaks_no_call_is_compatible(new, expected):
    assert is_compatible("(a, b=1, *, c=2)", new) == expected


if __name__ == "__main__":
    print(HEADER)
    everything = surface()
    for name, detail in everything.items():
        common = re.sub(r"^model\[\w+\]", "engine.Model", name)
        if common == name or everything.get(common) != detail:
            print(name + detail)
