"""One spelling for each kind of value: lower-case ASCII words with single spaces between them.

A function here returns None for a value that is not of its kind. That value is then compared as text.
"""

import functools
import re
from collections.abc import Callable

from anyascii import anyascii

_PLAIN = bytes(ord(chr(c).lower()) if c < 128 and chr(c).isalnum() else 32 for c in range(256))
_NOT_DIGITS = bytes(c for c in range(256) if not 48 <= c <= 57)
_RUNS = re.compile(r"[a-z]+|[0-9]+")
_DIGIT = re.compile(r"[0-9]")
_EMAIL = re.compile(r"(?<![a-z0-9._%'-])([a-z0-9._%'-]++)(?:\+[^@\s]*)?@([a-z0-9.-]+)")
_WEBSITE = re.compile(
    r"(?:https?://)?(?:www\.)?([a-z0-9-]++(?:\.[a-z0-9-]++)+)(?::\d+)?([/?][^\s#]*)?(?:#\S*)?"
)
_START_PAGE = re.compile(r"/?(?:index\.\w+)?(?:\?utm_.*)?$")
_EXTENSION = re.compile(r"(?i)(?<=\d)[\s,]{0,3}(?:x|ext\.?|extension)\s*\d{1,6}(?!\d)")
_BETWEEN_PHONES = re.compile(r"[,;/|&\n]|[A-Za-z]{2,}|(?=\+)")
_SHORTEST_PHONE = 7  # digits
_NUMBER = re.compile(r"[^\w-]*(?:[A-Z]{3} ?)?(-?\d[\d,.' ]*)\W*(?:[A-Za-z]{1,3})?")
_WHOLE_FLOAT = re.compile(r"(?<=\d)\.0$")


def _table(text: str) -> dict[str, str]:
    """Map each word to the first word of its group. Commas separate the groups."""
    return {word: group.split()[0] for group in text.split(",") for word in group.split()}


_STREET_WORDS = _table(
    "st street str strasse saint, rd road, ave avenue av, blvd boulevard, dr drive, ln lane, ct court, "
    "pl place, sq square, hwy highway, pkwy parkway, ter terrace, cres crescent, cir circle, cct circuit, "
    "cl close, apt apartment appt flat unit suite ste, fl floor, bldg building, mt mount, "
    "n north, s south, e east, w west, ne northeast, nw northwest, se southeast, sw southwest, "
    "1 1st first, 2 2nd second, 3 3rd third, 4 fourth, 5 fifth, 6 sixth, 7 seventh, 8 eighth, 9 ninth"
)
_COMPANY_WORDS = _table(
    "intl international, mfg manufacturing, bros brothers, univ university, dept department, "
    "ctr center centre, svc service services svcs, assn association, natl national, st saint"
)
LEGAL_FORMS = frozenset(
    _table(
        "ltd limited inc incorporated llc llp lp plc corp corporation co company gmbh ag kg sa sarl srl "
        "spa bv nv pty pte pvt oy ab"
    )
)
_COMPANY_NOISE = LEGAL_FORMS | {"the", "and"}
_GENDERS = _table("m male man masculine, f female woman w feminine")
_NO_VALUE_PHRASES = (
    "unknown|unk|none|null|nil|nan|n a|not available|not applicable|not known|not given|not provided|missing|"
    "undefined|tbd|tba|no name|no email|no phone|no address|redacted|xxx|xxxx|unknown unknown|test test"
)
_NO_VALUE = frozenset(_NO_VALUE_PHRASES.split("|"))
_NO_MAILBOX = frozenset(_table("none no noemail no.email nomail noreply no-reply unknown null na test"))


def plain(text: str) -> str:
    """Drop case, accents and punctuation, and write other scripts in Latin letters."""
    return text.lower() if text.isascii() and text.isalnum() else " ".join(_plain_words(text))


def _plain_words(text: str) -> list[str]:
    return (text if text.isascii() else anyascii(text)).encode().translate(_PLAIN, b"'").decode().split()


def is_blank(spelled: str) -> bool:
    """Tell whether a value, as `plain` spells it, says that there is no value."""
    return not spelled or spelled in _NO_VALUE


def text(value: str) -> str:
    """A word with digits, such as AB-12, is kept both whole and in parts, since people break it anywhere."""
    spelled = plain(value)
    if not _DIGIT.search(spelled):
        return spelled
    words = _RUNS.findall(spelled)
    for word in value.replace("/", " ").split():
        if _DIGIT.search(word) and len(whole := plain(word).replace(" ", "")) > 4:
            words.append(whole)
    return " ".join(words)


def company(value: str) -> str:
    words = plain(value.replace(".", "")).split()
    return " ".join([_COMPANY_WORDS.get(word, word) for word in words if word not in _COMPANY_NOISE] or words)


def address(value: str) -> str:
    words = []
    for word in _plain_words(value):
        if word < ":" and word.endswith(("th", "st", "nd", "rd")) and word[:-2].isdigit():
            word = word[:-2]
        words.append(_STREET_WORDS.get(word, word))
    return " ".join(words)


def code(value: str) -> str:
    """Leading zeros go, because spreadsheets drop them."""
    if value.endswith(".0"):
        value = _WHOLE_FLOAT.sub("", value)
    joined = plain(value).replace(" ", "")
    return joined.lstrip("0") or joined[:1]


def identifier(value: str) -> str:
    spelled = code(value)
    return "" if _is_filler(spelled) else spelled


def postcode(value: str) -> str:
    if len(value) == 10 and value[5] == "-" and value[:5].isdigit():  # ZIP+4
        value = value[:5]
    spelled = code(value)
    return "" if spelled in ("0", "99999") else spelled


def phone(value: str) -> str | None:
    """Write each number of a value without its country's code, its trunk prefix or its extension."""
    if not value.isascii() or value.endswith(".0"):
        value = anyascii(value).removesuffix(".0")
    if "x" in value or "X" in value:
        value = _EXTENSION.sub("", value)
    digits = _digits_of(value)
    if len(digits) < 5:
        return "" if value.strip("0 ") == "" else None
    if len(digits) >= 2 * _SHORTEST_PHONE:
        numbers = [part for part in _BETWEEN_PHONES.split(value) if len(_digits_of(part)) >= _SHORTEST_PHONE]
        if len(numbers) > 1:
            return " ".join(filter(None, [_national(one, _digits_of(one)) for one in numbers]))
    return _national(value, digits)


def _digits_of(value: str) -> str:
    return value.encode().translate(None, _NOT_DIGITS).decode()


def _national(number: str, digits: str) -> str:
    """Return at most the last ten digits, since a country's code is often written with no plus sign."""
    if _is_filler(digits[-10:]):
        return ""
    if "+" in number or digits.startswith("00"):
        digits = digits.lstrip("0")
        for length in 1, 2, 3:
            if digits[:length] in _country_codes():
                digits = digits[length:]
                break
    return digits[-10:].lstrip("0")


@functools.cache
def _country_codes() -> frozenset[str]:
    """The library's own parser is many times too slow for every record, so only its table is used."""
    import phonenumbers

    return frozenset(map(str, phonenumbers.supported_calling_codes()))


def email(value: str) -> str | None:
    found = _EMAIL.search((value if value.isascii() else anyascii(value)).lower())
    if not found:
        return None
    mailbox, domain = found.groups()
    return "" if mailbox in _NO_MAILBOX else f"{mailbox.replace('.', '')}@{domain}"


def website(value: str) -> str | None:
    """Keep the host and the path. The path tells apart the many pages of a site such as facebook.com."""
    found = _WEBSITE.fullmatch(anyascii(value).strip().lower())
    return None if found is None else found[1] + _START_PAGE.sub("", found[2] or "")


def number(value: str) -> str | None:
    """Write the number in thousandths, whichever of comma and point marks its fraction."""
    found = _NUMBER.fullmatch(value.strip())
    if not found:
        return None
    digits = found[1].replace(" ", "").replace("'", "")
    comma = digits.rfind(",")
    if comma > digits.rfind(".") and ("." in digits or len(digits) - comma != 4):
        digits = digits.replace(".", "").replace(",", ".")
    try:
        amount = float(digits.replace(",", ""))
    except ValueError:
        return None
    return None if abs(amount) >= 1e11 else str(round(1000 * amount)) if amount else ""


def gender(value: str) -> str:
    spelled = plain(value)
    return "" if spelled == "u" else _GENDERS.get(spelled, spelled)


def _is_filler(spelled: str) -> bool:
    """Tell whether this is what people type to get past a form, such as 999999999 or 123456789."""
    return spelled == "0" or (
        len(spelled) > 5 and (not spelled.strip(spelled[0]) or spelled in "01234567890")
    )


SPELLERS: dict[str, Callable[[str], str | None]] = {
    "company": company,
    "address": address,
    "place": plain,
    "code": code,
    "identifier": identifier,
    "postcode": postcode,
    "phone": phone,
    "email": email,
    "website": website,
    "number": number,
    "coordinate": number,
    "gender": gender,
}
