"""Each kind of field is recognised, and is compared as a person would compare it."""

import itertools
import random

import pyarrow as pa
import pytest
from rapidfuzz.distance import OSA

import corral
from corral.matching.guess import guess_kinds, is_registered
from corral.matching.learn import learn
from corral.matching.letters import Letters
from corral.matching.matcher import Matcher
from corral.matching.model import Field
from corral.matching.names import person
from corral.matching.normalise import Speller
from corral.matching.words import Words
from tests.support import records

ROBERT = {
    "first_name": "Robert",
    "last_name": "Whitlock",
    "date_of_birth": "1984-03-27",
    "address": "12 Mill Street",
    "postcode": "01220",
    "phone": "413-555-0142",
}


@pytest.mark.parametrize(
    ("kind", "spellings"),
    [
        (
            "date",
            [
                "1984-03-27",
                "27/03/1984",
                "3/27/84",
                "27 March 1984",
                "Mar 27, 1984",
                "19840327",
                "1984-03-27T00:00:00Z",
            ],
        ),
        ("phone", ["413-555-0142", "+1 (413) 555 0142", "4135550142.0", "413.555.0142 ext. 12"]),
        ("phone", ["+44 20 7946 0958", "020 7946 0958", "0044 (0)20 7946 0958", "442079460958"]),
        ("phone", ["+45 20 12 34 58", "20123458", "0045 2012 3458"]),
        ("phone", ["+49 30 90182044", "030/90182044", "Tel. 030 / 901 820 44"]),
        ("phone", ["413-555-0142 / 413-555-0177", "home 4135550142 x12, work +1 413 555 0177"]),
        ("email", ["Ann.Lee@Example.org", "annlee+shop@example.org", "Ann <ann.lee@example.org>"]),
        (
            "website",
            ["https://www.Example.org/", "example.org", "http://example.org/index.html?utm_source=x"],
        ),
        ("address", ["12 Mill Street", "12 MILL ST."]),
        ("postcode", ["01220", "1220", "1220.0", "01220-1234"]),
        ("company", ["Harbor Tools Ltd.", "HARBOR TOOLS LIMITED", "The Harbor Tools"]),
        ("number", ["1,234.50", "1.234,50", "$1234.5"]),
        ("short-text", ["Müller", "MULLER"]),
    ],
)
def test_spellings_of_one_value_agree(kind, spellings):
    assert len(spelled := set(map(Speller(Field(kind)).spell, spellings))) == 1 and spelled != {""}


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("date", "1900-01-01"),
        ("phone", "000-000-0000"),
        ("email", "none@example.org"),
        ("address", "N/A"),
        ("identifier", "999-99-9999"),
    ],
)
def test_a_placeholder_is_empty(kind, value):
    assert Speller(Field(kind)).spell(value) == ""


@pytest.mark.parametrize("kind", ["date", "phone", "email", "number", "coordinate"])
def test_a_value_that_does_not_parse_is_kept_as_text(kind):
    assert Speller(Field(kind)).spell("Ask Ann") == "askann"


def test_phones_that_differ_only_in_their_area_code_are_two():
    assert len(set(map(Speller(Field("phone")).spell, ["212-555-0142", "312-555-0142"]))) == 2


@pytest.mark.uncompiled
def test_edits_are_counted_as_rapidfuzz_counts_them():
    draw, words = random.Random(0), Words(records.model())
    letters = Letters(words)
    for _ in range(2000):
        pair = ["".join(draw.choices("abc", k=draw.randint(1, 7))) for _ in range(2)]
        rows = [words.append(word.encode()) for word in pair]
        letters.choose(*(n for row in rows for n in (words.starts[row], words.words[words.first(row, 0)])))
        for most in 1, 2:
            assert letters.edits(most) == OSA.distance(*pair, score_cutoff=most)


@pytest.mark.parametrize("whole", ["Dr Zoltan Quist Jr", "Quist, Zoltan Jr.", "Zoltan Quist, Jr"])
def test_a_whole_name_has_the_same_parts(whole):
    assert (
        person([whole], [], [], []) == person([], ["Zoltan"], ["Quist Jr"], []) == ["zoltan", "quist", "jr"]
    )


def test_kinds_are_guessed_from_values_alone():
    rows = records.people()
    columns = {
        f"c{at}": [row[name] for row in rows]
        for at, name in enumerate(("date_of_birth", "address", "phone", "email"))
    }
    columns["c4"] = [f"{row['first_name']} {row['last_name']}" for row in rows]
    assert list(guess_kinds(columns, {}).values()) == ["date", "address", "phone", "email", "name"]


def test_a_director_does_not_make_a_film_a_person():
    rows = records.people()
    columns = {
        "title": [row["address"] for row in rows],
        "director": [f"{r['first_name']} {r['last_name']}" for r in rows],
    }
    assert guess_kinds(columns, {}) == {"title": "title", "director": "short-text"}


def kinds_of(**sources):
    """Guess the kinds of columns that are filled in from a person and from somebody else."""
    rows = records.people()
    pairs = list(zip(rows, reversed(rows), strict=True))
    columns = {name: [text.format(own=a, other=b) for a, b in pairs] for name, text in sources.items()}
    return list(guess_kinds(columns, {}).values())


@pytest.mark.parametrize(
    ("given", "family", "phone"),
    [
        ("Nombre", "Apellidos", "Móvil"),
        ("nome", "cognome", "cellulare"),
        ("voornaam", "achternaam", "telefoon"),
        ("Prénom", "Nom", "Portable"),
        ("Vorname", "Name", "Handy"),
        ("name", "surname", "tel"),
    ],
)
def test_the_parts_of_a_name_in_other_languages(given, family, phone):
    columns = {given: "{own[first_name]}", family: "{own[last_name]}", phone: "{own[phone]}"}
    assert kinds_of(**columns) == ["given-name", "family-name", "phone"]


def test_other_peoples_fields_are_not_taken_for_the_customers():
    whole, others = "{own[first_name]} {own[last_name]}", "{other[first_name]} {other[last_name]}"
    assert kinds_of(
        first_name="{own[first_name]}",
        last_name="{own[last_name]}",
        display_name=whole,
        doctor=others,
        OwnerName=others,
        owner_email="{other[email]}",
        emergency_phone="{other[phone]}",
    ) == ["given-name", "family-name", "name", "short-text", "ignore", "ignore", "short-text"]
    assert kinds_of(owner_name=whole, owner_email="{own[email]}") == ["name", "email"]


def test_a_website_is_recognised_by_its_name_or_its_values():
    sites = {"domain": "{own[last_name]}.org", "c1": "https://www.example.org/{own[id]}"}
    assert kinds_of(company="{own[last_name]} Ltd", **sites) == ["company", "website", "website"]


def score(one, other):
    matcher = Matcher(records.model())
    matcher.put("one", one)
    return matcher.search(other).get("one", 0)


@pytest.mark.parametrize(
    "change",
    [
        {"first_name": "Bob", "phone": ""},
        {"first_name": "Whitlock", "last_name": "Robert"},
        {"first_name": "R.", "last_name": "Whitlokc"},
        {"address": "7 Quay Road", "postcode": "99801", "phone": ""},
    ],
)
def test_one_person_matches(change):
    assert score(ROBERT, ROBERT | change) > 0.5


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({}, {"first_name": "Philippa"}),
        ({"last_name": "Whitlock Sr"}, {"last_name": "Whitlock Jr", "date_of_birth": "2009-09-02"}),
        ({}, {"first_name": "Whitlock", "last_name": "Nora", "date_of_birth": "1990-01-15"}),
    ],
    ids=["twins", "junior", "a relative with swapped names"],
)
def test_relatives_do_not_match(one, other):
    assert score(ROBERT | one, ROBERT | other) < 0.5


def test_a_value_that_many_turn_out_to_share_stops_counting():
    matcher, probe = Matcher(records.model()), {"phone": "212-555-0100"}
    for count, record in enumerate(records.people()[:40]):
        matcher.put(record["id"], records.fields_of(record) | probe)
        if count == 0:
            assert max(matcher.search(probe).values()) > 0.5
    assert max(matcher.search(probe).values(), default=0) < 0.5


def test_work_for_a_record_is_bounded():
    matcher = Matcher(records.model())
    for number in range(700):
        before = matcher.finder.compared
        matcher.put(str(number), ROBERT)
    assert 600 <= matcher.finder.compared - before <= 620


def test_sources_may_name_and_split_their_columns_differently():
    columns, rows = ["first_name", "last_name", "phone", "full name", "tel"], {}
    for at, row in enumerate(records.people()):
        first, last, phone = row["first_name"], row["last_name"], row["phone"]
        rows[row["id"]] = [first, last, phone, "", ""] if at % 2 else ["", "", "", f"{first} {last}", phone]
    matcher = Matcher(learn(columns, rows, len(rows), {}))
    matcher.put("a", {"first_name": "Ann", "last_name": "Lee", "phone": "413-555-0142"})
    assert matcher.search({"full name": "Lee, Ann", "tel": "4135550142"})["a"] > 0.8


def test_the_model_names_nobody():
    text = records.model().to_toml().lower()
    for field in "last_name", "email", "date_of_birth":
        values = [row[field].lower() for row in records.people() if row[field]]
        assert not [
            v for v in values if values.count(v) < 10 and f"\n{v.replace('-', '')} =" in text.replace('"', "")
        ]


def test_a_spreadsheets_count_of_days_is_a_date_only_in_a_column_of_dates():
    days = [str(30768 + 97 * at) for at in range(40)]
    kinds = guess_kinds({"born": [*days[:30], *["1984-03-27"] * 10], "birth_zip": days, "x": days}, {})
    assert [kind == "date" for kind in kinds.values()] == [True, False, False]
    assert {Speller(Field("date")).spell(value) for value in ("30768", "30768.0", "1984-03-27")} == {
        "19840327"
    }


@pytest.mark.parametrize(
    ("company", "person", "named_by"),
    [
        ("name", "contact_name", "company"),
        ("vendor_name", "contact", "company"),
        ("company", "contact_name", "name"),
        ("vendor_name", "customer_name", "name"),
    ],
)
def test_a_vendors_contact_is_not_the_entity(company, person, named_by):
    rows = records.people()
    columns = {
        company: [f"{row['last_name']} Foods Ltd" for row in rows],
        person: [f"{row['first_name']} {row['last_name']}" for row in rows],
    }
    assert {*guess_kinds(columns, {}).values()} == {named_by, "short-text"}


def test_barcodes_tell_the_variants_of_a_product_apart():
    draw, rows, products = random.Random(0), [], []
    phones = "Pear One", "Pear One Pro", "Pear Two", "Nova S23", "Nova S24", "Pixie 8", "Pixie 8 Pro"
    for product in itertools.product(phones, ("128", "256", "512"), ("Black", "White", "Blue")):
        code = str(draw.randrange(10**12, 10**13))
        for form in ("{} {}GB {}", "{0} ({2}, {1} GB)")[: draw.choice([1, 2])]:
            rows.append({"product_name": form.format(*product), "ean": code})
            products.append(product)
    clusters = corral.match(pa.Table.from_pylist(rows), progress=False)["cluster"].to_pylist()
    assert len({*clusters}) == len({*products}) == len({*zip(clusters, products, strict=True)})


def test_an_amount_of_tax_is_no_registered_number():
    names = "EAN13", "isbn_10", "vendor_vat_reg_no", "vat_amount", "vat_rate"
    assert [*map(is_registered, names)] == [True, True, True, False, False]
