"""Tables with random layouts, quoting, comments and damage, and what each should be read as."""

from dataclasses import dataclass, field

DIALECTS = [(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", "."), (" ", ",")]
AXES = [("X", "Y", "Z"), ("Easting", "Northing", "Elevation"), ("lon", "lat", "depth")]
BAD_CELLS = ["NA", "True", "1_0", "inf", "0x1F", "?", "<0.5", "n/a", "1.2.3"]
PIECES = [*'0123456789.,;\t  \n\n\n"-#<°N', "x", "y", "z", "NA", "e9", "\r", "''", "lat", "lon"]


@dataclass
class Written:
    lines: list[str] = field(default_factory=list)
    points: list[list[float]] = field(default_factory=list)
    ids: list[str] = field(default_factory=list)
    bad_lines: list[int] = field(default_factory=list)
    ignored: int = 0

    @property
    def text(self):
        return "\n".join(self.lines) + "\n"

    def ignore(self, *lines):
        self.lines += lines
        self.ignored += len(lines)


def random_table(random, count, odd_share):
    def one_of(choices):
        return choices[random.integers(len(choices))]

    def is_odd():
        return random.random() < odd_share

    separator, decimal = one_of(DIALECTS)
    is_spaced, axes, table = separator == " ", one_of(AXES), Written()
    extras = [name for name in ("id", "speed", "note") if random.random() < 0.6]
    quote = one_of(["{}", "{}", '"{}"'])
    notes = ["oak", '"a, b; c"', "été", '"', 'pipe12"', "''", '"say ""hi"""'][: 7 - is_spaced]
    notes += [] if is_spaced else ['"two\nlines"', "", "top of bank"]

    def add_header():
        names = list(random.permutation([*axes, *extras]))
        table.ignore(separator.join(map(quote.format, names)))
        if random.random() < 0.3:
            units = dict(zip(axes, ("degrees_east", "degrees_north", "m"), strict=True))
            table.ignore(separator.join(units.get(name, "m/s") for name in names))
        return names

    table.ignore(*[one_of(["Site report", "# made on 3 May", ""])] * random.integers(3))
    names = add_header()
    for number, point in enumerate(random.uniform(-80, 80, (count, 3)).round(4).tolist()):
        if is_odd():
            table.ignore(one_of(["", "  ", "# 1 2 3", separator.join(["#1", "2", "3"]), "// x y"]))
        if number > 3 and is_odd() and random.random() < 0.3:
            names = add_header()
        values = dict(zip([*axes, "speed"], [*point, random.random()], strict=True))
        cells = {n: quote.format(f"{v:.4f}".replace(".", decimal)) for n, v in values.items()}
        cells |= {"id": f"P{number}", "note": one_of(notes) if is_odd() else "grass"}
        if number > 3 and is_odd():
            cells[one_of(axes)] = one_of(BAD_CELLS)
            table.bad_lines.append(table.text.count("\n") + 1)
        else:
            table.points.append(point)
            table.ids += [cells["id"]] * ("id" in extras)
        table.lines.append(separator.join(cells[name] for name in names))
    return table


def damaged(random, text):
    for _ in range(random.integers(1, 6)):
        start = random.integers(len(text) + 1)
        inserted = "".join(random.choice(PIECES, random.integers(3)))
        text = text[:start] + inserted + text[start + random.choice([0, 0, 1, 5, 40]) :]
    return text
