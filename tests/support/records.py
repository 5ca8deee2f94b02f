"""Made-up people, and a model for them."""

import csv
import functools

from corral.matching.learn import learn
from corral.study.customers import COLUMNS, Customers


@functools.cache
def _made(count, seed):
    return list(Customers(count, seed))


def people(count=300, seed=0):
    """Return the records, each with its `id`."""
    return [
        {"id": f"p{at}", **dict(zip(COLUMNS, values, strict=True))}
        for at, (values, _) in enumerate(_made(count, seed))
    ]


def nested_people():
    return [
        {
            "name": {"first": person["first_name"], "last": person["last_name"]},
            "home": {"address": person["address"], "postcode": person["postcode"]}
            if person["address"]
            else None,
            "phones": [person["phone"]] if person["phone"] else [],
            "id": person["id"],
        }
        for person in people()
    ]


def truth(count=300, seed=0):
    return {f"p{at}": person for at, (_, person) in enumerate(_made(count, seed))}


@functools.cache
def model():
    found = learn(COLUMNS, {f"p{at}": values for at, (values, _) in enumerate(_made(300, 0))}, 300, {})
    found.id_field = "id"
    return found


def write_model(path, stricter_by=0):
    text = model().to_toml()
    path.write_text(text.replace(f"cutoff = {model().cutoff}", f"cutoff = {model().cutoff + stricter_by}"))
    return path


def write_csv(path, records):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list({name: None for record in records for name in record}))
        writer.writeheader()
        writer.writerows(records)
    return path


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def fields_of(record):
    return {name: value for name, value in record.items() if name != "id"}
