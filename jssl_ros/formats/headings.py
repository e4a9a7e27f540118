"""What the heading of a column says about it."""

import re

from jssl_ros.formats.units import unit_named

SENSOR_WORDS = {"sensor", "mic", "microphone", "receiver", "rx", "anchor", "channel"}
SOURCE_WORDS = {"source", "src", "speaker", "loudspeaker", "transmitter", "tx", "tag", "sound"}
STDDEV_WORDS = {"stddev", "std", "stdev", "sd", "sigma", "uncertainty"}
DELAY_WORDS = {"toa", "tof", "tdoa", "delay", "arrival"}
RANGE_WORDS = {"range", "distance", "dist", "dis", "rng", "pseudorange", "ranging"}
RANGE_WORDS |= {"abstand", "distanz", "entfernung", "distancia", "distanza"}
COUNTER_WORDS = {"seq", "sequence", "index", "idx", "count", "counter", "frame", "epoch", "sample"}
COUNTER_WORDS |= {"step", "round", "cycle", "row", "line", "unnamed", "packet"}

_TIME_WORDS = {"time", "timestamp", "stamp", "datetime", "date", "utc", "unix", "elapsed", "clock"}
_TIME_WORDS |= {"zeit", "zeitstempel", "temps", "tiempo", "uptime", "milli", "micro"}
_ANCHOR_WORDS = SENSOR_WORDS | {"beacon", "responder", "transponder", "anc", "ancid", "ap", "anker"}
_ANCHOR_WORDS |= {"bssid", "landmark", "station", "base"}
_TAG_WORDS = SOURCE_WORDS | {"requester", "initiator", "tid", "robot", "rover", "mobile", "client"}
_ID_WORDS = {"id", "name", "addr", "address", "mac", "node", "device", "uid", "eui"}
_TRUE_WORDS = {"true", "truth", "gt", "groundtruth", "ref", "reference", "actual", "real", "mocap"}
_TRUE_WORDS |= {"vicon", "optitrack", "expected"}
_OTHER_WORDS = {
    *("rssi", "rss", "rsl", "snr", "power", "pwr", "dbm", "db", "fp", "fpp", "quality", "qf"),
    *("err", "error", "var", "variance", "cov", "covariance", "residual", "bias", "offset"),
    *("min", "max", "status", "flag", "valid", "los", "nlos", "mask", "role", "type", "rate"),
    *("x", "y", "z", "qx", "qy", "qz", "qw", "px", "py", "pz", "pos", "position", "pose", "est"),
    *("lat", "lon", "latitude", "longitude", "alt", "altitude", "height", "depth"),
    *("yaw", "pitch", "roll", "heading", "theta", "angle", "azimuth", "speed", "vel", "velocity"),
    *("acc", "gyro", "temp", "temperature", "battery", "voltage", "pressure", "humidity", "noise"),
    *("strength", "signal", "amplitude", "confidence", "view", "note", "comment", "remark"),
}
_FILLERS = {"field", "header", "msg", "data", "in", "no", "nr", "number", "num", "arr", "the"}
_ADDRESS = re.compile(r"0x[\da-f]+|(?=.*\d)[\da-f]{4,}", re.IGNORECASE)
_COORDINATE = re.compile(r"[xyz](?:gt|ref|true|est|tag|pos)|(?:gt|ref|true|est|tag|pos)[xyz]")
_UNIT = re.compile(r"(.*?)(?:\s*[\[(]([^\[\]()]{1,14})[\])]|(?:\s+in\s+|[_\s/]+)([^\W\d_]{1,14}))")
_CAMEL_UNIT = re.compile(r"(.*[a-z])(Mm|MM|Cm|CM|Ms|Us|Ns|Meters|Metres|Seconds)")


def split_unit(heading: str) -> tuple[str, str | None]:
    """``range_mm`` and ``dist [cm]`` without their unit, and that unit."""
    found = _UNIT.fullmatch(heading[:300]) or _CAMEL_UNIT.fullmatch(heading[:300])
    unit = found and unit_named(found[found.lastindex or 0])
    return (found[1], unit) if found and unit else (heading, None)


def foreign_unit(heading: str) -> str | None:
    """A unit of length in the heading that is not read, such as feet."""
    others = {"ft", "feet", "foot", "inch", "inches", "yd", "km", "dm"}
    bracketed = re.search(r"[\[(](in)[\])]", heading)
    return next((w for w in words_of(heading) if w in others), bracketed and bracketed[1])


def words_of(heading: str) -> list[str]:
    """The words and numbers in ``field.distanceFromTag2``, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def stems_of(heading: str) -> list[str]:
    """The words that tell what a column holds, in the singular, without numbers and unit."""
    words = [word for word in words_of(split_unit(heading)[0]) if not word.isdigit()]
    known = _OTHER_WORDS | _TIME_WORDS | _ID_WORDS | RANGE_WORDS | {"ts"}
    stems = []
    for word in words:
        stem = word if word in known else word.removesuffix("s") or word
        joined = stem.removesuffix("id")
        stems.append(joined if joined in _ANCHOR_WORDS | _TAG_WORDS else stem)
    return [stem for stem in stems if stem not in _FILLERS]


def role_of(heading: str) -> str | None:
    """``time``, ``tag``, ``anchor``, ``range`` or ``stddev``; ``id``, ``from`` or ``to`` for an
    end of either kind; ``antenna``, ``counter``, ``truth``, ``other``; None if it does not tell.
    """
    stems = stems_of(heading)
    words, numbered = set(stems), any(map(str.isdigit, heading))
    if _ADDRESS.fullmatch(heading):
        return None
    if words == {"frame", "id"}:
        return "id"
    if words & _TRUE_WORDS:
        return "truth"
    if words & _OTHER_WORDS or any(map(_COORDINATE.fullmatch, words)):
        return "other"
    if words & STDDEV_WORDS:
        return "stddev"
    raw = words_of(heading)
    if len(raw) > 1 and raw[-1].endswith("s") and raw[-2] in ("n", "num", "nb", "of"):
        return "other"  # as num_anchors
    if words & RANGE_WORDS and words & {"count", "counter", "seq", "index", "mode", "ok"}:
        return "other"
    if words & RANGE_WORDS and words & _TIME_WORDS:
        return "time"
    if words & (RANGE_WORDS | DELAY_WORDS) or {"time", "flight"} <= words:
        return "range"
    if words & _TIME_WORDS or (stems in (["t"], ["ts"], ["sec"], ["second"]) and not numbered):
        return "time"
    if words in ({"r"}, {"d"}, {"value"}):
        return "range"
    for role, known in (
        ("antenna", {"antenna"}),
        ("from", {"from"}),
        ("to", {"to"}),
        ("anchor", _ANCHOR_WORDS),
        ("tag", _TAG_WORDS),
        ("counter", COUNTER_WORDS),
        ("id", _ID_WORDS),
    ):
        if words & known:
            return role
    return "time" if unit_named(heading) in ("s", "ms", "us", "ns") and len(heading) > 1 else None
