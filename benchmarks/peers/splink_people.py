"""Splink, set up by hand for the table of `corral generate people`: splink_people.py PEOPLE CLUSTERS"""

import sys

import duckdb
import splink.comparison_library as compare
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

CLEANED = """
create table people as select
    id as unique_id, lower(first_name) as first_name, lower(last_name) as last_name,
    strftime(try_strptime(date_of_birth, ['%Y-%m-%d', '%m/%d/%Y']), '%Y-%m-%d') as born,
    lower(address) as address, postcode, nullif(regexp_replace(phone, '[^0-9]', '', 'g'), '') as phone, email
from read_csv(?, all_varchar = true)
"""


def main(people, clusters):
    database = duckdb.connect()
    database.execute(CLEANED, [people])
    settings = SettingsCreator(
        link_type="dedupe_only",
        comparisons=[
            compare.NameComparison("first_name"),
            compare.NameComparison("last_name"),
            compare.DamerauLevenshteinAtThresholds("born", 1),
            compare.JaroWinklerAtThresholds("address", 0.9),
            *(compare.LevenshteinAtThresholds(field, 1) for field in ("postcode", "phone", "email")),
        ],
        blocking_rules_to_generate_predictions=[
            block_on("email"),
            block_on("phone"),
            block_on("first_name", "last_name"),
            block_on("born", "last_name"),
            block_on("postcode", "first_name"),
        ],
    )
    linker = Linker(DuckDBAPI(database).register("people"), settings, log_level="ERROR")
    linker.training.estimate_probability_two_random_records_match([block_on("email")], recall=0.45)
    linker.training.estimate_u_using_random_sampling(max_pairs=2e6, seed=1)
    for rule in block_on("email"), block_on("born", "last_name"):
        linker.training.estimate_parameters_using_expectation_maximisation(rule)
    pairs = linker.inference.predict(threshold_match_probability=0.5)
    found = linker.clustering.cluster_pairwise_predictions_at_threshold(pairs, 0.5)
    found.as_duckdbpyrelation().select("unique_id as id, cluster_id as cluster").write_csv(clusters)


if __name__ == "__main__":
    main(*sys.argv[1:])
