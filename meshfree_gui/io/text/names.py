"""What the name of a column says about its role."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


UNITS = _set(
    "m km cm mm um ft usft feet foot metre metres meter meters deg degree degrees dd masl mamsl"
)
FILLER = UNITS | _set(
    "coord coords coordinate coordinates koord koordinate coordenada pos position point pt loc "
    "location utm wgs nad etrs gda mga bng os gps decimal dec grid map local world axis of in"
)

# Pairs of x and y, in order of preference: lengths fit better than angles.
HORIZONTAL = (
    (_set("x xc xcoord xpos xloc xutm utmx xm"), _set("y yc ycoord ypos yloc yutm utmy ym")),
    (
        _set("easting eastings east e utme rechtswert rechts rw ostwert ost este est leste oost"),
        _set("northing northings north n utmn hochwert hoch hw nordwert nord norte noord"),
    ),
    (
        _set("longitude lon long lng longitud lange laenge langengrad долгота 经度 経度 경도"),
        _set("latitude lat latitud breite breitengrad широта 纬度 緯度 위도"),
    ),
)
# These mean a coordinate even within a longer name, as "east" in "wind_east" does not.
UNMISTAKABLE = _set("x y easting northing longitude latitude lon lng lat")
HEIGHTS = (
    _set("z zc zcoord zpos zm"),
    _set(
        "elevation elev ele el height hgt ht h altitude alt depth bathymetry level rl topo "
        "hohe hoehe tiefe cota altura altitud elevacion profundidad hauteur profondeur quota "
        "hoogte высота глубина 高程 標高 고도"
    ),
    _set("value val"),
)
LABELS = _set(
    "id fid oid objectid index idx no nr num number row station stn sample name code "
    "pid ptid pointid pnt p punkt unnamed"
)
IDS = (
    _set("id pid ptid pointid ptno ptnum pnt p pn punkt punktnummer punktnr pkt punto ponto"),
    _set("name pointname label no nr num number nummer numero nom nombre 点号 点名"),
    _set("well borehole hole holeid bhid boring station stn site sample fid objectid"),
)
CODES = (
    _set("code codigo kode pcode 编码"),
    _set("description desc descr descripcion descricao beschreibung feature"),
    _set("d remark remarks note notes comment comments bemerkung"),
)
LINES = _set("line polyline breakline fault ring polygon boundary part segment string group layer")
NORMAL_NAMES = (("nx", "ny", "nz"), ("normalx", "normaly", "normalz"))
COLOUR_NAMES = (
    ("red", "green", "blue"),
    ("r", "g", "b"),
    ("rf", "gf", "bf"),
    ("diffusered", "diffusegreen", "diffuseblue"),
    ("colorred", "colorgreen", "colorblue"),
)


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The telling words of a name: in lower case, without accents, numbers, units or filler."""
    text = re.sub(r"[(\[].*?[)\]]", " ", name[:200]).strip() or name[:200]
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    found = re.findall(r"[^\W\d_]+", unicodedata.normalize("NFC", plain).lower())
    return tuple(word for word in found if word not in FILLER)


def horizontal_pair(names: Sequence[str]) -> tuple[int, int] | None:
    """The positions of the columns named as x and y."""
    for within_longer in (False, True):
        for xs, ys in HORIZONTAL:
            if within_longer:
                xs, ys = xs & UNMISTAKABLE, ys & UNMISTAKABLE
            firsts, seconds = (_matching(names, kind, within_longer)[:20] for kind in (xs, ys))
            pairs = [(x, y) for x in firsts for y in seconds if _are_partners(names[x], names[y])]
            if pairs:
                # R adds a column X of row numbers, so the closest two belong together.
                return min(pairs, key=lambda pair: (abs(pair[0] - pair[1]), pair[0] > pair[1]))
    return None


def geographic_pair(names: Sequence[str]) -> tuple[int, int] | None:
    """The positions of the columns named as longitude and latitude."""
    for within_longer in (False, True):
        found = [_matching(names, kind, within_longer) for kind in HORIZONTAL[-1]]
        if all(found) and found[0][0] != found[1][0]:
            return found[0][0], found[1][0]
    return None


def height_column(names: Sequence[str]) -> int | None:
    for within_longer in (False, True):
        for kind in HEIGHTS:
            telling = frozenset(w for w in kind if len(w) > 2 or w == "z" or not within_longer)
            if found := _matching(names, telling, within_longer):
                return found[0]
    return None


def is_z(name: str) -> bool:
    return bool(_matching([name], HEIGHTS[0], within_longer=False))


def names_a_role(name: str) -> bool:
    kinds = [*HEIGHTS, *(kind for pair in HORIZONTAL for kind in pair)]
    return any(_matching([name], kind, within_longer=False) for kind in kinds)


def is_label(name: str) -> bool:
    """Whether the name is that of a column that numbers the rows."""
    found = words(name)
    return found[-1] in LABELS if found else name.lower() in ("point", "pt", "#")


def names_a_line(name: str) -> bool:
    """Whether the name is that of a column that says which line a vertex is on."""
    return not LINES.isdisjoint(words(name))


def id_column(names: Sequence[str]) -> int | None:
    """The position of the column whose name says that it names the points."""
    for kind in IDS:
        for position, name in enumerate(names):
            found = words(name)
            is_bare = not found and re.fullmatch(r"(?i)point|pt|#|location|loc", name.strip(" ."))
            if (is_bare and kind is IDS[0]) or (found and found[-1] in kind):
                return position
    return None


def code_column(names: Sequence[str]) -> int | None:
    """The position of the column whose name says that it describes the points."""
    return next((found[0] for kind in CODES if (found := _matching(names, kind, True))), None)


def triple(names: Iterable[str], spellings: Iterable[Sequence[str]]) -> tuple[str, ...]:
    """The three columns that are named in one of these ways, or none."""
    by_key = {re.sub(r"[\W_]", "", name).lower(): name for name in names}
    for keys in spellings:
        if all(key in by_key for key in keys):
            return tuple(by_key[key] for key in keys)
    return ()


def _are_partners(x: str, y: str) -> bool:
    """In x1, x2, y, the y is a value and no coordinate."""
    return x != y and not (re.fullmatch(r"[xX]_?\d", x) and y in ("y", "Y"))


def _matching(names: Sequence[str], kind: frozenset[str], within_longer: bool) -> list[int]:
    return [
        position
        for position, found in enumerate(map(words, names))
        if not kind.isdisjoint(found) and len(found) <= (3 if within_longer else 1)
    ]
