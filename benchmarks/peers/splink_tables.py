"""Splink, set up by hand and trained with no labels, for the tables that have no stream of its pairs."""

from typing import NamedTuple

import duckdb
import splink.comparison_library as compare
from splink import DuckDBAPI, Linker, SettingsCreator, block_on


class SetUp(NamedTuple):
    columns: dict[str, str]  # as SQL
    comparisons: list
    blocks: list[tuple[str, ...]]  # the first is nearly sure to be a match, and the first two train the model


def text(column):
    return f"nullif(trim(regexp_replace(lower({column}), '[^a-z0-9]+', ' ', 'g')), '')"


def words(column):
    return f"list_distinct(string_split({text(column)}, ' '))"


def alike(column):
    return compare.JaroWinklerAtThresholds(column, [0.92, 0.8])


def shared(column, *counts):
    return compare.ArrayIntersectAtSizes(column, list(counts))


SET_UPS = {
    "senzing": SetUp(
        {
            "given": text("PRIMARY_NAME_FIRST"),
            "family": text("concat(PRIMARY_NAME_LAST, PRIMARY_NAME_ORG, PRIMARY_NAME_FULL)"),
            "born": text("DATE_OF_BIRTH"),
            "address": text("concat(ADDR_FULL, ADDR_LINE1)"),
            "phone": f"right(replace({text('PHONE_NUMBER')}, ' ', ''), 7)",
            "email": text("EMAIL_ADDRESS"),
            "document": text(
                "concat(PASSPORT_NUMBER, DRIVERS_LICENSE_NUMBER, SSN_NUMBER, NATIONAL_ID_NUMBER)"
            ),
        },
        [
            *map(alike, ("given", "family", "born", "address")),
            *map(compare.ExactMatch, ("phone", "email", "document")),
        ],
        [
            ("given", "family"),
            ("left(address, 6)",),
            ("left(family, 2)",),
            ("phone",),
            ("email",),
            ("document",),
        ],
    ),
    "cddb": SetUp(
        {"artist": text("artist"), "title": text("title"), "tracks": words("tracks"), "year": text("year")},
        [alike("artist"), alike("title"), shared("tracks", 20, 10, 5), compare.ExactMatch("year")],
        [("artist", "title"), ("tracks[1]", "tracks[2]"), ("left(title, 8)",), ("left(artist, 8)",)],
    ),
    "abtbuy": SetUp(
        {
            "title": text("title"),
            "words": words("title"),
            "brand": f"split_part({text('title')}, ' ', 1)",
            "model": "nullif(regexp_extract(replace(lower(title), '-', ''), "
            "'([a-z]+[0-9][a-z0-9]{2,})', 1), '')",
            "description": words("description"),
        },
        [shared("words", 6, 4, 2), alike("model"), shared("description", 12, 6, 3)],
        [("model",), ("brand",)],
    ),
    "dblpacm": SetUp(
        {"title": text("title"), "authors": words("authors"), "year": text("year")},
        [alike("title"), shared("authors", 4, 2, 1), compare.ExactMatch("year")],
        [("title",), ("year",)],
    ),
    "restaurants": SetUp(
        {"name": text("name"), "address": text("addr"), "city": text("city"), "phone": text("phone")},
        [
            alike("name"),
            alike("address"),
            compare.ExactMatch("city"),
            compare.LevenshteinAtThresholds("phone", 1),
        ],
        [("phone",), ("left(name, 4)",), ("left(address, 6)",)],
    ),
}


def clusters(name, records):
    """Return each id's cluster. `records` is an Arrow table."""
    set_up, database = SET_UPS[name], duckdb.connect()
    api, selected = (
        DuckDBAPI(database),
        ", ".join(f"{sql} as {column}" for column, sql in set_up.columns.items()),
    )
    cleaned = database.from_arrow(records)
    sources = sorted(set(records["source"].to_pylist())) if "source" in records.column_names else []
    parts = {source: cleaned.filter(f"source = '{source}'") for source in sources} or {name: cleaned}
    tables = [
        api.register(
            part.select(f"id as unique_id, {selected}").to_arrow_table(), dataset_display_name=source
        )
        for source, part in parts.items()
    ]
    rules = [block_on(*block) for block in set_up.blocks]
    settings = SettingsCreator(
        link_type="link_only" if sources else "dedupe_only",
        comparisons=set_up.comparisons,
        blocking_rules_to_generate_predictions=rules,
    )
    linker = Linker(tables, settings, log_level="ERROR")
    linker.training.estimate_probability_two_random_records_match(rules[:1], recall=0.7)
    linker.training.estimate_u_using_random_sampling(max_pairs=2e6, seed=1)
    for rule in rules[:2]:
        linker.training.estimate_parameters_using_expectation_maximisation(rule)
    pairs = linker.inference.predict(threshold_match_probability=0.5)
    if sources:
        found = linker.clustering.cluster_using_single_best_links(
            pairs, sources, threshold_match_probability=0.5
        )
    else:
        found = linker.clustering.cluster_pairwise_predictions_at_threshold(pairs, 0.5)
    return dict(found.as_duckdbpyrelation().select("unique_id, cluster_id").fetchall())
