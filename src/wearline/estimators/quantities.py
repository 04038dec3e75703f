"""What the name and the unit of a signal, a condition or a column say that it measures.

This is the one vocabulary. `wearline init` and the file readers tell signals from conditions by it,
and normal/nature.py how a signal is to be watched.

>>> kinds_in("Ambient temp"), kinds_in("Lagertemperatur"), kind_of_unit("in/s")
(('ambient', 'temperature'), ('temperature',), 'velocity')
"""

import re
from functools import lru_cache

from wearline import units

DEVICE, BOOKKEEPING, SETTING = "device", "bookkeeping", "setting"
AMBIENT, WEATHER, SPEED, FLAG, DUTY = "ambient", "weather", "speed", "flag", "duty"
VELOCITY, VIBRATION, TEMPERATURE, OTHER_WEAR = "velocity", "vibration", "temperature", "wear"
SIGNS_OF_WEAR = (VELOCITY, VIBRATION, TEMPERATURE, OTHER_WEAR)

# Each kind with its words. Of several kinds in one name, the first here says most about it:
# "ambient temperature" is the surroundings, and "vibration limit" is a setting.
_WORDS = {
    DEVICE: "battery batt vbat rssi snr linkquality lqi wifi uptime heap firmware version"
    " latitude longitude lat lon altitude",
    BOOKKEEPING: "id seq sequence sequencenumber bdseq cnt fcnt count counter index code errors"
    " time timestamp ts date seen interval port cid eventno cost price rebirth quality hours"
    " runtime cycles starts odometer energy kwh total",
    SETTING: "setpoint sp limit threshold alarm warning fault error trip target calibration offset",
    AMBIENT: "ambient amb outside outdoor room umgebung aussen",
    WEATHER: "air weather humidity",
    VELOCITY: "vibration vib vibe velocity vel vrms schwingung",  # of vibration
    VIBRATION: "acceleration accel acc envelope crest kurtosis",
    TEMPERATURE: "temperature temperatur temp",
    OTHER_WEAR: "rms displacement wear thickness noise sound ultrasound ultrasonic pressure dp"
    " resistance particle particles druck verschleiss",
    SPEED: "speed rpm drehzahl frequency freq",
    FLAG: "running run on operating betrieb state status",
    DUTY: "load current amps power kw torque flow throughput feed voltage strom leistung",
}
_WHOLE_WORDS = {kind: frozenset(words.split()) for kind, words in _WORDS.items()}
# Long words are also found within a word, as in MOTORSPEED or Lagertemperatur.
_STEMS = {
    kind: [word for word in _WHOLE_WORDS[kind] if len(word) > 4 or word == "rpm"]
    for kind in (AMBIENT, WEATHER, *SIGNS_OF_WEAR, SPEED)
}
# Beginnings of words that are too loose to tell a quantity from a machine: a vibrator, a
# thermoformer and a harmonic drive are machines. They count once a name is known to be a number's.
_BEGINNINGS = {
    AMBIENT: ("room",),
    VELOCITY: ("vib", "veloc"),
    VIBRATION: ("arms", "harmonic"),
    TEMPERATURE: ("temperat", "thermo"),
    SPEED: ("freq",),
}
# A unit can tell the kind too, as in "DE horizontal (mm/s)". Metres a second may as well be the
# speed of a flow, and "g" a weight, so those two do not say that it is a vibration.
_OF_UNITS = {
    **dict.fromkeys(("mm/s", "in/s"), VELOCITY),
    "m/s2": VIBRATION,
    **dict.fromkeys(units.DEGREES, TEMPERATURE),
    **dict.fromkeys(("g", "um", "db"), OTHER_WEAR),
    **dict.fromkeys(("rpm", "1/min", "r/min"), SPEED),
    **dict.fromkeys(("kw", "a", "m3/h", "l/min"), DUTY),
}
_HOUSEKEEPING = re.compile(
    r"(sensor_?)?(batt(ery)?(_?(level|pct|percent))?|vbat|rssi|snr|lqi|link_?quality|uptime)"
    r"|seq(uence)?(_?number)?|f_?cnt|counter|odometer|(total_?)?(energy_?kwh|kwh)"
    r"|((run(ning)?|operating|total)_?)?(hours|runtime|cycles|starts)"
)


def slug(name: str) -> str:
    """A name that needs no quotes in a configuration, a query or a shell: de_vib_rms2."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", "_", name)
    return re.sub(r"[\W_]+", "_", apart).strip("_").lower()[:100]


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """Of "DE_VibRMS2": de, vib, rms, 2."""
    return tuple(re.findall(r"[^\W\d_]+|\d+", slug(name)))


@lru_cache(maxsize=4096)
def kinds_in(name: str) -> tuple[str, ...]:
    """The kinds that its words speak of, the most telling first."""
    found = {*words(name), *words(name.lower())}  # a capital need not begin a word: kWh
    if not found & {"temp", "temperature"}:  # compressed air, or an air gap, is not the weather
        found.discard("air")
    if any(found & _WHOLE_WORDS[kind] for kind in SIGNS_OF_WEAR):
        found -= {"total", "count", "index"}  # "total vibration", "particle count", "wear index"
    whole = [kind for kind, known in _WHOLE_WORDS.items() if found & known]
    text = " ".join(found)
    within = [kind for kind, stems in _STEMS.items() if any(stem in text for stem in stems)]
    return tuple(dict.fromkeys(whole + within))


def kinds_of_number(name: str) -> set[str]:
    """The same in no order, for a name that is known to be a signal's or a condition's."""
    loose = (
        k for k, starts in _BEGINNINGS.items() if any(w.startswith(starts) for w in words(name))
    )
    return {*kinds_in(name), *loose}


def kind_of_unit(unit: str) -> str | None:
    return _OF_UNITS.get(units.spelling(unit))


def is_housekeeping(name: str) -> bool:
    """Whether it is about the sensor itself, or counts upward for ever.

    Such a signal is not watched, so the whole name must say so. One word of it is not enough.

    >>> [is_housekeeping(name) for name in ("RSSI", "run hours", "battery", "battery_temp")]
    [True, True, True, False]
    """
    return bool(_HOUSEKEEPING.fullmatch(re.sub(r"[ .-]", "_", name.lower())))
