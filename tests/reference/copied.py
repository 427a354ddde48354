"""The window's copied code has no public way in, so this alone follows the application's layout."""

from meshfree_gui.cli.arguments import fit_parser, source_of
from meshfree_gui.operations.fitting import fit_surface
from meshfree_gui.operations.opening import open_source
from meshfree_gui.operations.reproduce import as_command, as_python


def copied_code(words):
    options = fit_parser().parse_args([*words, "-o", "a.ply"])
    project = open_source(source_of(options, options.files)).project
    fit = fit_surface(project).fit
    return {"command": as_command(project, fit), "python": as_python(project, fit)}
