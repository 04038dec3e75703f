"""What columns are called in the field.

A name is compared without its case, punctuation and unit: 'Time (h)', 'TIME_H' and 'time, h' are
all 'time'. Our own five names outrank every synonym, and a synonym outranks a name that merely
contains one.
"""

import re
import unicodedata
from functools import lru_cache

OURS, SYNONYM, CONTAINS = 3, 2, 1


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_DATES = _words(
    "date datetime timestamp timestring datestamp datum zeitstempel datumuhrzeit datumzeit "
    "zeitpunkt horodatage dateheure fecha fechahora dataora datahora 日期 日付 日時 дата"
)
_COUNTERS = _words(
    "age hours hour hrs runtime runhours operatinghours hourmeter cycle cycles days minutes "
    "seconds elapsed usage odometer mileage betriebsstunden stunden laufzeit zyklen zyklus heures "
    "horas"
)
_SYNONYMS = {
    "asset": _words(
        "assetid assetname tag tagname tagid tagpath varname variable equipment equipmentid "
        "machine machineid device deviceid entityid sensor sensorid serial serialnumber component "
        "specimen item anlage maschine gerat betriebsmittel messstelle equipement equipo maquina "
        "macchina 设备 設備 оборудование"
    ),
    "time": _DATES
    | _COUNTERS
    | _words("ts t epoch zeit uhrzeit temps heure hora tiempo 时间 время"),
    "value": _words(
        "varvalue val reading measurement measured measuredvalue wear wert messwert valeur mesure "
        "valor valore waarde 值 数值 値 значение"
    ),
    "event": _words("events eventtype ereignis evenement evento"),
    "covariate": frozenset[str](),
    "quality": _words("validity valid qualitycode dataquality opcquality qualitat qualite"),
}
# These name an asset only if the cells agree: 'id' may number the rows, and 'unit' may say mm.
MAYBE_ASSET = _words("id name unit unitid unitnumber unitnr part tool")
ROW_NUMBERS = _words("no nr index row record recordnumber line scan unnamed0 id")
REMARKS = _words(
    "note notes comment comments remark remarks description operator inspector technician user "
    "shift status unit units bemerkung kommentar einheit"
)
_UNIT = re.compile(r"\s*[(\[].*|,.*| / .*", re.DOTALL)


def _bare(name: str) -> str:
    """Without accents, and without the unit or remark that follows the name."""
    name = unicodedata.normalize("NFKD", name[:200])
    name = "".join(letter for letter in name if not unicodedata.combining(letter))
    return _UNIT.sub("", name) or name


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    return re.sub(r"[\W_]", "", _bare(name)).lower()


@lru_cache(maxsize=4096)
def _parts(name: str) -> frozenset[str]:
    return _words(re.sub(r"[\W_]|(?<=[a-z])(?=[A-Z])", " ", _bare(name)).lower())


def fit(name: str, role: str) -> int:
    """How surely a column of this name has the role: OURS, SYNONYM, CONTAINS or 0."""
    if key(name) == role:
        return OURS
    if key(name) in _SYNONYMS[role]:
        return SYNONYM
    if role in ("asset", "time", "value"):
        words = (_parts(name) & _SYNONYMS[role]) | (_parts(name) & {role})
        return CONTAINS if words - {"t", "ts"} else 0
    return 0


def says_date(name: str) -> bool:
    return bool({key(name), *_parts(name)} & _DATES)


def says_counter(name: str) -> bool:
    unit = re.search(r"[(\[_ ](h|hr|s|sec|min|km|d|hours|cycles)[)\]]?$", name.lower())
    return bool(unit or {key(name), *_parts(name)} & _COUNTERS)


def are_siblings(names: list[str]) -> bool:
    """Whether names differ as those of like assets do: P-101, P-102 or Pump A, Pump B."""
    stems = {re.sub(r"\d+[A-Za-z]?|(?<=[\W_])[A-Za-z]$|^[A-Z]$", "#", _bare(n)) for n in names}
    return len(names) > 1 and len(stems) == 1 and "#" in stems.pop()
