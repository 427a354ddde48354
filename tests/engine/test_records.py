import dataclasses

import numpy as np
import pytest

import engine
from engine import analysis, pde, surfaces

RECORDS = [
    record
    for package in (engine, analysis, pde, surfaces)
    for record in map(vars(package).get, package.__all__)
    if dataclasses.is_dataclass(record)
    and any("numpy" in str(field.type) for field in dataclasses.fields(record))
]


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.__name__)
def test_public_records_that_hold_arrays_can_be_compared(record):
    first, second = object.__new__(record), object.__new__(record)
    for field in dataclasses.fields(record):
        for each in (first, second):
            vars(each)[field.name] = np.zeros(3) if "numpy" in str(field.type) else None
    assert first == first
    assert isinstance(first == second, bool)
