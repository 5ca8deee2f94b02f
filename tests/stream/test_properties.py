"""Reading --kafka-config."""

import re
from itertools import chain
from pathlib import Path

import pytest
import trustme

from corral import SettingsError
from corral.stream.clients import properties

SECRET = 'p"a=s:s word'
JAVA = r"""
# as a hosted cluster's console writes it
bootstrap.servers=SASL_SSL://broker-1:9092, broker-2:9092
security.protocol = SASL_SSL
sasl.mechanism: SCRAM-SHA-256
sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required \
    username='ann' password="p\\"a=s:s word";
client.dns.lookup=use_all_dns_ips
session.timeout.ms=45000
acks=all
"""
LIBRDKAFKA = f"""
metadata.broker.list=broker-1:9092,broker-2:9092
security.protocol=sasl_ssl
sasl.mechanisms=scram-sha-256
sasl.username=ann
sasl.password={SECRET}
session.timeout.ms=45000
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", brokers=None):
        (path := tmp_path / "client.properties").write_bytes(text.encode(encoding))
        return properties.load(str(path), brokers)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_both_spellings_mean_the_same(load, encoding):
    config = load(JAVA.replace("\n", "\r\n"), encoding)
    assert config == load(LIBRDKAFKA)
    assert (config.brokers, config.username, config.password) == (
        "broker-1:9092,broker-2:9092",
        "ann",
        SECRET,
    )
    assert (config.protocol, config.mechanism, config.session_timeout_s) == ("SASL_SSL", "SCRAM-SHA-256", 45)
    assert "word" not in repr(config)


def test_the_flag_goes_before_the_file(load):
    assert load(LIBRDKAFKA, brokers="other:1").brokers == "other:1"


def test_a_certificate_may_be_in_the_file_itself(load):
    pem = trustme.CA().cert_pem.bytes().decode()
    inline = " \\\n".join(pem.splitlines())
    assert (
        load(f"security.protocol=SSL\nssl.truststore.certificates={inline}", brokers="b:1").tls.trusted == pem
    )


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("sasl.pasword=hunter2", "line 8: unknown key sasl.pasword; is it sasl.password?"),
        ("acks=1", "line 8: acks would break exactly-once"),
        ("isolation.level=read_uncommitted", "isolation.level would break exactly-once"),
        ("transactional.id=hunter2", "transactional.id would break exactly-once"),
        ("hunter2", "line 8: not a known key=value"),
        ("sasl.mechanism=GSSAPI", "sasl.mechanism must be PLAIN or"),
        ("sasl.mechanism=OAUTHBEARER", "OAUTHBEARER needs sasl.oauthbearer.token.endpoint.url"),
        ("security.protocol=SSL", "sasl.mechanism is set, but security.protocol is SSL"),
        ("ssl.ca.location=missing.pem", "cannot read missing.pem"),
        ("ssl.ca.pem=hunter2", "holds no certificate"),
        ("session.timeout.ms=hunter2", "session.timeout.ms must be between"),
        ("bootstrap.servers=ann:hunter2@broker:9092", "logins go in --kafka-config"),
    ],
)
def test_errors_name_the_key_and_never_a_value(load, line, expected):
    with pytest.raises(SettingsError, match=re.escape(expected)) as error:
        load(LIBRDKAFKA + line)
    assert "hunter2" not in str(error.value)


def test_a_jks_store_is_refused_with_the_command_that_converts_it(load, tmp_path):
    (tmp_path / "store.jks").write_bytes(b"\xfe\xed\xfe\xed\x00\x00\x00\x02")
    with pytest.raises(SettingsError, match="keytool -importkeystore"):
        load(f"{LIBRDKAFKA}ssl.truststore.location={(tmp_path / 'store.jks').as_posix()}")


def test_every_key_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "security.md").read_text()
    keys = [*properties.KEYS, *chain(*properties.KEYS.values()), *properties.IMPLIED, *properties.GUARDED]
    assert [key for key in keys if f"`{key}`" not in manual] == []
