"""Guesses each field's kind from its name and its values. The values have the last word."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from statistics import fmean

from corral.matching import dates, spelling
from corral.matching.kinds import IGNORE, NAME_PARTS
from corral.matching.names import is_given_name

_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=[0-9])")
_PHONE = re.compile(r"\+\d[\d ().-]{7,}|(1[ .-])?\(?\d{3}\)?[ ./-]+\d{3}[ .-]\d{4}|0\d{2,4} \d{3,4} ?\d{3,4}")
_POSTCODE = re.compile(r"(?i)[a-z]{1,2}\d[a-z\d]? ?\d[a-z]{2}|[a-z]\d[a-z] ?\d[a-z]\d|\d{5}-\d{4}")
_STREET = re.compile(r"\d.* (st|rd|ave|blvd|dr|ln|ct|pl|way|hwy)\b")
_LINK = re.compile(r"(?i)(https?://|www\.)\S+")
_AMOUNT = re.compile(r"[$€£].*|-?\d+[.,]\d+")

# What a word in a field's name suggests. The first line that fits counts.
_HINTS = {
    IGNORE: "created|updated|modified|inserted|loaded|timestamp|uuid|guid|rowid|unnamed|salutation|honorific",
    "email": "e ?mail\\w*|mail|courriel|correo",
    "website": "web ?\\w*|url|homepage|domain|site",
    "code": "type|status|category|flag|country|state|province|nationality",
    "phone": "\\w*phone\\w*|tel|telefo+n\\w*|mobi(le?|el)|cell|cell?ulare?|movil|handy|portable|fax|msisdn",
    "postcode": "zip\\w*|post ?code|postal\\w*|plz|pin ?code|cep|cap|cp|postleitzahl",
    "gender": "gender|sex|geschlecht|sexe|sexo",
    "day": "^(birth |dob |b)?(day|dd)( of birth)?$|^bd$",
    "month": "^(birth |dob |b)?(month|mm)( of birth)?$|^bm$",
    "year": "year|yr|yyyy|yob|^by$|birthyear",
    "place": "city|town|suburb|locality|county|district|village|\\w*place|ort|stadt|ville|ciudad|borough|"
    "citta|comune|cidade|localidad|wohnort|\\w*plaats",
    "date": "\\w*date|dob|born|birth\\w*|geburt\\w*|naissance|fecha|\\w*datum|nascita|nas?cimi?ento",
    "address": "\\w*address\\w*|addr|adresse|street\\w*|strasse|house|apt|apartment|direccion|rue|"
    "adres|anschrift|calle|domicilio|endereco|indirizzo|straat",
    "short-text": "mother\\w*|father\\w*|spouse|parent|guardian|manager|employer|authors?|user ?name|job",
    "company": "company|org|organi[sz]ation|business|firm|firma|vendor|supplier|empresa|legal name",
    "name": "full ?name|name full|first and \\w+|first last",
    "generation": "suffix|generation",
    "middle-name": "middle\\w*|mname|initials?|mi|^(fname|first name) c? ?2$",
    "given-name": "first ?name|name first|^first$|given\\w*|fore ?name|fname|f name|vorname|prenom|"
    "nick ?name|voornaam|for ?na(mn|vn)|imie",
    "family-name": "last ?name|name last|^last$|sur ?name|family ?name|lname|l name|nachname|"
    "apellidos?|maiden|cognome|sobrenome|apelido|achternaam|e[ft]ternavn|efternamn|nazwisko|nom de famille",
    "identifier": "ssn|sec|passport|licen[cs]e|nino|nhs|tax|vat|isbn|issn|doi|ean|upc|gtin|sku|mpn|"
    "iban|id|lei|duns|sire[nt]|abn|cnpj|model ?(no|number)?|account",
    "coordinate": "lat|latitude|lng|lon|long|longitude",
    "number": "price|amount|cost|weight|height|length|duration|age|salary",
    "title": "title|\\w*name|nome?|nombre|naam|label|titel|product|customer|person|contact",
}
_OWN_NAME_WORDS = {"name", "full", "fullname", "customer", "client", "person", "contact", "patient", "member"}
_OWN_COMPANY_WORDS = {"name", "vendor", "supplier"}
_BARE_NAME = re.compile("name|nome?|nombres?|naam")
# The fields of other people than the one whom the record is about.
_STAFF = re.compile(
    r"\b(owner|agent|rep|representative|salesperson|manager|assigned|advis[eo]r|"
    r"(created|entered|handled|managed|modified|owned|updated) by)\b"
)
_RELATIVES = re.compile(r"\b(mother|father|spouse|parent|guardian|partner|emergency|kin|referr\w+)s?\b")
_REGISTERED = re.compile(
    r"(\w+ )?(ean|gtin|upc|isbn|doi|vat|lei|duns|siren|abn|cnpj)( (\d+|id|no|nr|number|code|reg\w*))*"
)
_EVENTS = re.compile(
    "sign|regist|order|visit|purchas|open|join|start|end|last|since|admi|transact|hire|expir"
)
_PATTERNS = {kind: re.compile(rf"\b(?:{words})\b") for kind, words in _HINTS.items()}


def guess_kinds(columns: Mapping[str, Sequence[str]], chosen: Mapping[str, str]) -> dict[str, str]:
    """Return each field's kind, given a sample of its values. The `chosen` kinds are kept as they are."""
    filled = {
        name: [value for value in values if not spelling.is_blank(spelling.plain(value[:200]))][:1000]
        for name, values in columns.items()
    }
    kinds = {name: chosen.get(name) or _kind(name, values) for name, values in filled.items()}
    guessed = [name for name in kinds if name not in chosen]
    _set_aside_other_people(kinds, guessed)
    _settle_name_parts(kinds, guessed, columns)
    if {"gender", "given-name", "family-name"} & {*kinds.values()} or any(map(_is_birth, kinds)):
        for name in guessed:  # in a table of people, a name that no dictionary knows is still a person's
            if kinds[name] == "title":
                is_name = "name" in _words_of(name) and not {*NAME_PARTS} & {*kinds.values()} - {"name"}
                kinds[name] = "name" if is_name else "short-text"
    else:
        _choose_naming_field(kinds, guessed, columns)
    for name in guessed if {*NAME_PARTS} & {*kinds.values()} else ():
        if (
            kinds[name] == "date"
            and not _is_birth(name)
            and (any(map(_is_birth, kinds)) or _EVENTS.search(_words_of(name)))
        ):
            kinds[name] = "event-date"
    if not {"title", "company", *NAME_PARTS} & {*kinds.values()}:
        texts = [name for name in guessed if kinds[name] in ("short-text", "long-text")]
        if texts:  # the most varied of the short texts is probably what the entity is called
            kinds[max(texts, key=lambda n: (kinds[n] == "short-text", len({*filled[n]})))] = "title"
    return kinds


def _set_aside_other_people(kinds: dict[str, str], guessed: list[str]) -> None:
    """A sales owner's name, or a spouse's email, must not be taken for the customer's own.

    If only such fields name anybody, as in a table of property owners, then the record is about that person.
    """
    staff, relatives = ({n for n in guessed if words.search(_words_of(n))} for words in (_STAFF, _RELATIVES))
    others = staff | relatives
    if any(kind in ("title", "company", *NAME_PARTS) for name, kind in kinds.items() if name not in others):
        personal = ("email", "phone", "address", "title", "company", *NAME_PARTS)
        kinds |= {name: "short-text" for name in relatives if kinds[name] in personal}
        kinds |= dict.fromkeys(staff, IGNORE)


def _settle_name_parts(
    kinds: dict[str, str], guessed: list[str], columns: Mapping[str, Sequence[str]]
) -> None:
    """Judge each field that seems to be a whole name by the parts of a name that stand beside it.

    If it never repeats them, it is either the part that is missing, as Nombre is beside Apellidos, or else it
    is somebody else's name.
    """
    parts = {name: kind for name, kind in kinds.items() if kind in ("given-name", "family-name")}
    missing = {"given-name", "family-name"} - {*parts.values()}
    for name in guessed if parts else ():
        is_bare = _BARE_NAME.fullmatch(_words_of(name))
        if kinds[name] == "name" or (is_bare and kinds[name] in ("title", "short-text")):
            rows = islice(zip(columns[name], *(columns[part] for part in parts), strict=True), 1000)
            words = [(_word_set(own), _word_set(" ".join(beside))) for own, *beside in rows]
            repeats = [bool(own & beside) for own, beside in words if own and beside]
            if repeats and fmean(repeats) < 0.3:
                kinds[name] = missing.pop() if is_bare and missing else "short-text"


def _word_set(value: str) -> set[str]:
    return {*spelling.plain(value[:200]).split()}


def _choose_naming_field(
    kinds: dict[str, str], guessed: list[str], columns: Mapping[str, Sequence[str]]
) -> None:
    """Several fields may look like names, as a film's title and its director do. One says what the entity is
    called, and the others that the same records have only describe it."""
    of_companies = any(
        kind == "company" and {*_words_of(name).split()} <= _OWN_COMPANY_WORDS for name, kind in kinds.items()
    )

    def rank(name: str) -> tuple[bool, bool, int]:
        words = {*_words_of(name).split()}
        is_own = words <= _OWN_NAME_WORDS and not (of_companies and "contact" in words)
        return (
            name not in guessed or (is_own and kinds[name] == "name"),
            is_own or kinds[name] != "name",
            len({*columns[name]}),
        )

    naming = [name for name, kind in kinds.items() if kind in ("name", "title", "company")]
    best = max(naming, key=rank, default="")
    for name in naming:
        both = sum(bool(one and other) for one, other in zip(columns[best], columns[name], strict=True))
        is_alias = kinds[name] == kinds[best] != "title" and (kinds[name] == "company" or rank(name)[0])
        if name != best and name in guessed and not is_alias and 2 * both > sum(map(bool, columns[name])):
            kinds[name] = "short-text"


def _words_of(name: str) -> str:
    return spelling.plain(_CAMEL.sub(" ", name))


def is_registered(name: str) -> bool:
    """Tell whether a field is named after a public number, of which a product or a company has just one."""
    return bool(_REGISTERED.fullmatch(_words_of(name)))


def _is_birth(name: str) -> bool:
    return bool(
        re.search(r"\b(dob|born|birth|geburt|geboorte|naissance|nascita|nas?cimi?ento)", _words_of(name))
    )


def _kind(name: str, values: list[str]) -> str:
    hints = [kind for kind, pattern in _PATTERNS.items() if pattern.search(_words_of(name))]
    if not values or (len(values) >= 200 and len({*values}) == 1 and not hints):
        return IGNORE
    sample = _Sample(values)
    for hint in hints:
        if hint == "title" and sample.names_people():
            return "name"
        if sample.allows(hint):
            return "company" if hint == "title" and sample.names_companies() else hint
    if hints == ["date"] and sample.share(dates.known_date) > 0.5:
        return "date"
    return sample.kind()


class _Sample:
    def __init__(self, values: list[str]) -> None:
        self.values = [value[:400].strip() for value in values]
        self.words = [spelling.plain(value).split() for value in self.values]
        self.length = fmean(map(len, self.words))
        self.variety = len({*values}) / len(values)
        self.with_digits = self.share(lambda value: any(map(str.isdigit, value)))

    def share(self, test: Callable[[str], object]) -> float:
        return fmean(bool(test(value)) for value in self.values[:300])

    def allows(self, kind: str) -> bool:
        """Tell whether the values could be of the kind that the field's name suggests."""
        if kind == "email":
            return self.share(lambda value: "@" in value) > 0.3
        if kind == "website":
            return self.share(lambda value: "@" not in value and spelling.website(value)) > 0.6
        if kind == "date":
            return self.share(lambda value: dates.date(value) is not None) > 0.5
        if kind in ("phone", "postcode", "year", "day", "number", "coordinate"):
            return self.with_digits > 0.5
        if kind == "identifier":
            return (
                self.with_digits > 0.5 and self.length < 6 and (self.variety > 0.1 or len(self.values) < 20)
            )
        if kind == "code":
            return self.length < 2
        if kind in NAME_PARTS:
            return self.with_digits < 0.3 and self.length < 6
        if kind == "title":
            return len({*self.values}) > 15 or self.variety > 0.3
        return self.length < 12 if kind == "short-text" else True

    def names_people(self) -> bool:
        if not 1.5 < self.length < 4.5 or self.with_digits > 0.1 or self.names_companies():
            return False
        firsts = [spelling.plain(value.rpartition(",")[2]).split()[:2] for value in self.values]
        return fmean(any(map(is_given_name, words)) for words in firsts) > 0.4

    def names_companies(self) -> bool:
        return (
            self.length < 7
            and fmean(words[-1] in spelling.LEGAL_FORMS for words in self.words if words) > 0.15
        )

    def kind(self) -> str:
        """Guess from the values alone."""
        size = fmean(map(len, self.values))
        if self.length < 8 and self.share(spelling.email) > 0.6 and self.allows("email"):
            return "email"
        if self.share(_LINK.fullmatch) > 0.6:
            return "website"
        if self.share(_PHONE.fullmatch) > 0.6:
            return "phone"
        if size > 5 and self.share(lambda value: _is_real_date(dates.date(value))) > 0.8:
            return "date"
        if self.share(_POSTCODE.fullmatch) > 0.6:
            return "postcode"
        if self.share(_AMOUNT.fullmatch) > 0.6:
            return "number"
        if self.length < 12 and self.share(lambda value: _STREET.search(spelling.address(value))) > 0.5:
            return "address"
        if self.with_digits > 0.8 and self.share(lambda value: " " not in value) > 0.8 and size < 40:
            return "identifier" if size >= 6 and self.variety > 0.3 else "code"
        if self.names_companies():
            return "company"
        if self.length < 3.2 and self.variety > 0.2 and self.names_people():
            return "name"
        if self.length < 1.3 and len({*self.values}) <= 30 and self.variety < 0.3:
            return "code"
        return "long-text" if self.length > 14 else "short-text"


def _is_real_date(digits: str | None) -> bool:
    return (
        digits is not None and "1500" <= digits[:4] <= "2100" and digits[4:6] <= "12" and digits[6:] <= "31"
    )
