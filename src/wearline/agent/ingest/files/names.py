"""What the columns of assets, times, values and so on are called in the field.

A name is compared without its case, punctuation and unit: 'Time (h)', 'TIME_H' and 'time, h' are
all 'time'. Our own five names outrank every synonym, and a synonym outranks a name that merely
contains one. What a column of numbers measures is told by estimators/quantities.py.
"""

import re
import unicodedata
from functools import lru_cache

from wearline import units
from wearline.estimators.quantities import slug

OURS, SYNONYM, CONTAINS = 3, 2, 1


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_DATES = _words(
    "date datetime timestamp tstamp lastchanged createdat recordedat sourcetimestamp "
    "yyyymmdd timestring datestamp datum zeitstempel datumuhrzeit datumzeit "
    "zeitpunkt horodatage dateheure fecha fechahora dataora datahora 日期 日付 日時 дата"
)
_COUNTERS = _words(
    "age hours hour hrs runtime runhours operatinghours hourmeter cycle cycles days minutes "
    "seconds elapsed usage odometer mileage betriebsstunden stunden laufzeit zyklen zyklus heures "
    "horas"
)
_ELAPSED = _words("duration totaltime testtime elapsedtime relativetime uptime dauer")
_SYNONYMS = {
    "asset": _words(
        "assetid assetname tag tagname tagid tagpath varname variable equipment equipmentid "
        "machine machineid device deviceid entityid sensor sensorid serial serialnumber component "
        "specimen item anlage maschine gerat betriebsmittel messstelle equipement equipo maquina "
        "macchina 设备 設備 оборудование"
    ),
    "time": _DATES
    | _COUNTERS
    | _words("ts t xvalue epoch zeit uhrzeit temps heure hora tiempo 时间 время"),
    "value": _words(
        "varvalue val reading measurement measured measuredvalue wear wert messwert valeur mesure "
        "floatvalue intvalue valor valore waarde 值 数值 値 значение"
    ),
    "event": _words("events eventtype ereignis evenement evento"),
    "covariate": frozenset[str](),
    "quality": _words(
        "dataintegrity validity valid qualitycode dataquality opcquality qualitat qualite"
    ),
}
# These name an asset only if the cells agree: 'id' may number the rows, and 'unit' may say mm.
MAYBE_ASSET = _words("id key name unit unitid unitnumber unitnr part tool")
STATUS = _words("status state flag flags")
ROW_NUMBERS = _words("no nr index row record recordnumber line scan unnamed0 id table")
REMARKS = _words(
    "note notes comment comments remark remarks description operator inspector technician user "
    "shift status unit units bemerkung kommentar einheit"
)
# A label under one of these names says what a row measures, and not whose it is.
_QUANTITIES = _words(
    "parameter param field metric quantity signal channel measurand measurement measure variable "
    "property attribute characteristic feature point datapoint tag tags tagname sensor axis "
    "direction messgrosse grosse kanal grandeur"
)
_PLACES = _words("site plant factory area host location position bearing side standort werk")
_STATES = _words("state mode phase alarm severity condition action reason life result flag")
_UNIT_NAMES = _words("unit units uom eu engunit engunits einheit unite unidad unita 单位")
_UNIT = re.compile(r"\s*[(\[].*|,.*| / .*", re.DOTALL)


def bare(name: str) -> str:
    """Without accents, and without the unit or remark that follows the name."""
    name = unicodedata.normalize("NFKD", name[:200])
    name = "".join(letter for letter in name if not unicodedata.combining(letter))
    return _UNIT.sub("", name) or name


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    return re.sub(r"[\W_]", "", bare(name)).lower()


@lru_cache(maxsize=4096)
def words(name: str) -> frozenset[str]:
    return _words(slug(bare(name)).replace("_", " "))


def fit(name: str, role: str) -> int:
    """How surely a column of this name has the role: OURS, SYNONYM, CONTAINS or 0."""
    if key(name) == role:
        return OURS
    if key(name) in _SYNONYMS[role]:
        return SYNONYM
    if role in ("asset", "time", "value"):
        found = (words(name) & _SYNONYMS[role]) | (words(name) & {role})
        return CONTAINS if found - {"t", "ts"} else 0
    return 0


def says_date(name: str) -> bool:
    return bool({key(name), *words(name)} & _DATES)


def says_counter(name: str) -> bool:
    unit = re.search(r"[(\[_ ](h|hr|s|sec|min|km|d|hours|cycles)[)\]]?$", name.lower())
    return bool(unit or {key(name), *words(name)} & _COUNTERS) or key(name) in _ELAPSED


def says_usage(name: str) -> bool:
    """A counter of wear and tear, where even a huge number is no date. Seconds may be either."""
    counted = {key(name), *words(name)} & (_COUNTERS - {"seconds", "days"})
    return bool(counted or re.search(r"[(\[_ ](h|hr|km|hours|cycles)[)\]]?$", name.lower())) and (
        not says_date(name)
    )


def says_quantity(name: str) -> bool:
    rest = words(name) - {"name", "id", "type", "code", "key"}
    return key(name) in _QUANTITIES or (len(rest) == 1 and rest <= _QUANTITIES)


def says_place(name: str) -> bool:
    """Machines of one name may stand in several, and a machine has several to measure at."""
    return fit(name, "asset") >= SYNONYM or key(name) in _PLACES


def says_quality(name: str) -> bool:
    return bool({key(name), *words(name)} & {"quality", *_SYNONYMS["quality"]})


def says_unit(name: str) -> bool:
    last = key(name.rpartition(".")[2])
    return (
        last in _UNIT_NAMES
        or re.fullmatch(r"(value|engineering)units?|unitofmeas.*", last) is not None
    )


def is_remark(name: str) -> bool:
    """Whether the column comments on a row, so that it may well go with the reading's level."""
    return bool({key(name), *words(name)} & (REMARKS | _STATES))


def stated_unit(headings: list[str]) -> str | None:
    """From a column's name, as in 'Wear (mm)', or from the row of units beneath it."""
    found = re.search(r"[(\[]([^()\[\]]{1,12})[)\]]\s*$|(?: /|,) (\S{1,8})$", headings[0])
    below = (cell.strip(" ()[]") for cell in headings[1:2])
    return found[1] or found[2] if found else next(filter(None, below), None)


def time_unit(headings: list[str]) -> str | None:
    """The span of time in which a counter's heading says that it counts."""
    last = re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", headings[0].strip())[-1]
    for word in filter(None, (stated_unit(headings), last)):
        unit = "h" if word.lower() == "betriebsstunden" else units.spelling(word)
        if unit == "ms" or (unit in units.SECONDS and word.lower() != "year"):  # a part of a date
            return unit
    return None


def are_siblings(names: list[str]) -> bool:
    """Whether names differ as those of like assets do: P-101, P-102 or Pump A, Pump B."""
    stems = {re.sub(r"\d+[A-Za-z]?|(?<=[\W_])[A-Za-z]$|^[A-Z]$", "#", bare(n)) for n in names}
    return len(names) > 1 and len(stems) == 1 and "#" in stems.pop()
