import runpy

import numpy as np

from meshfree_gui.project.source import EXAMPLES, RESOURCES


def test_the_examples_are_what_their_generator_makes():
    generated = runpy.run_path(str(RESOURCES / "examples" / "generate.py"))["EXAMPLES"]
    assert {make.__name__ for make, _, _ in generated} == set(EXAMPLES)
    for make, _, _ in generated:
        bundled = np.loadtxt(EXAMPLES[make.__name__].path, delimiter=",", skiprows=1)
        assert np.allclose(bundled, make(), rtol=0, atol=0.006)
