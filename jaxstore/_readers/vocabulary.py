"""What columns are called, in any market. Patterns fit a name's key or its words (see names)."""

import re

from .names import key, mentions, words

# Times, by key.
HOUR_ENDING = "he|(hour|hr)end(ing)?.{0,3}|deliveryhour|oprhr"
HOUR_BEGINNING = "hb|(hour|hr)(begin|start)(n?ing)?.{0,3}"
HOUR = f"{HOUR_ENDING}|{HOUR_BEGINNING}|hours?|hr|hh|hour(ofday|number)|stunde|heure|h?ora|uur"
INTERVAL = "(delivery|opr)?interval|quarter(hour)?"
PERIOD = "(settlement|trading|delivery)?period(o|e|id|number)?|sp|tp"
MINUTE = "minutes?|min"
YEAR, MONTH, DAY = "year|yr|yyyy|jahr", "month|mo|monat", "day|dy|dd|tag"
STAMP = ".*(time|date|stamp|datum|zeit|fecha).*|mtu|ts|dt|epoch|unix.*|start|end|utc"
ANY_TIME = f"{STAMP}|{HOUR}|{PERIOD}|{YEAR}|{MONTH}|{DAY}"
NOT_DELIVERY = ".*(changed|creat|publish|updat|modif|export|issue|retriev|download|intraday).*"
REPEATED_HOUR = "repeat(ed)?hour(flag)?"
ZONE = "time?zone|tz"
VERSION = "version(nbr|no|number)?|revision(number)?"

# Times, by words.
STARTS = r"(\w*start|\w*begin)(n?ing|time|date)?|from|von|anfang|debut"
ENDS = r"(interval|period|hour|date|time)?end(ing|e|time|date)?|to|until|bis|fin|he"

# Places, by key: names in order of preference, then numbers.
LOCATIONS = (
    "settlementpoint(name)?|(location|p?node|zone|bus|hub|gen(erator)?)name",
    "location|p?node|hub|region(id)?|(bidding|price|load)zone|(price|market)?area|mapcode",
    "zone|name|country|site|station|gebiet",
)
LOCATION_IDS = "(location|loc|p?node)id|(zone|gen(erator)?)?ptid"
PRODUCTS = "market(runid|type)?|sequence|dataprovider|product|auction|pricetype|.*runtype"

# Values, by words.
PRICE = (
    r"\w*(price|preis|prijs|pris)[se]?\w{0,3}|prix|precio|prezzo|preco|cena|\w{0,3}lb?mp|rrp|spp"
    "|smp|mcp"
)
MARKET = "spot|auktion|auction|day ?ahead|real ?time|intraday|imbalance|dam?|rtm?"
NOT_PRICE = r"congestion|loss(es)?|component|area|zone|code|type|flag|id|volume|adjustment|co 2"
OTHER_QUANTITY = r"\w*(demand|load)|volume|generation|temp\w*|wind\w*|power|[mkg]wh?"
SPEED = r"(wind)?speed|wspd|ws|windgeschwindigkeit|m s|mps|km h|kmh|kph|mph|knots?|kts?"
NOT_SPEED = r"source|uncert|gusts?|dir(ection)?|flag|quality|std|max|(?<!\d )min"
POWER = r"\w*power|\w*leistung|output|generation|production|[kmg]wh?"
UNIT = "[kmg]wh?r?|m s|eur|usd|gbp|aud|utc|cet|yyyy|hh|string|number"

_TMY3_STATION = re.compile(r"(?m)^\d{6}(?:\.0)?,.{0,99}?,[A-Z]{2},([-+]?\d\d?(?:[.,]\d+)?),")


def is_known(name: str) -> bool:
    """Whether ``name`` is likely to head a column."""
    by_key = "|".join((ANY_TIME, *LOCATIONS, LOCATION_IDS))
    return bool(re.fullmatch(by_key, key(name))) or mentions(f"{PRICE}|{MARKET}|speed|power", name)


def is_per_energy(label: str) -> bool:
    """Whether ``label`` holds a unit of money per energy."""
    money = r"(/|per|[€$£¢]|eur|usd|gbp|aud|ct|cents?)[\s_]*[km] ?wh"
    return re.search(money, label.casefold()) is not None


def price_scale(label: str) -> float | None:
    """What turns the unit in ``label`` into whole currency per MWh, if it has one."""
    label = re.sub("[€$£]", " money ", re.sub(r"¢|\bct? ?€|€ ?c(ents?|t)?\b", " ct ", label))
    text = words(re.sub("(?i)([km])wh", r" \1wh", label))
    unit = re.search(r"(\w+ )?(?:per )?\b([km])wh", text)
    if unit is None:
        return None
    cents = re.fullmatch("c|cts?|(euro?|us)?c(ents?|t)|p|pence|[oø]re|rp", (unit[1] or "").strip())
    return (1000.0 if unit[2] == "k" else 1.0) / (100 if cents else 1)


def title_clues(title: str) -> tuple[float | None, str]:
    """The price scale and the time zone that the lines above a header state."""
    zone = re.search(r"(?i)(?:time ?zone|zeitzone|times? (?:are )?in)\W{1,4}([\w/+:-]+)", title)
    station = _TMY3_STATION.search(title)
    offset = f"UTC{float(station[1].replace(',', '.')):+g}" if station else ""
    return price_scale(title) if is_per_energy(title) else None, zone[1] if zone else offset
