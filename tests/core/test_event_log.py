import msgspec
from hypothesis import given, settings
from hypothesis import strategies as st

from corral.core.messages import Message
from corral.core.settings import Settings
from corral.machine import whole_graph
from corral.machine.engines import new_engine


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.text(min_size=1), min_size=5, max_size=5, unique=True))
def test_the_json_is_that_of_the_dictionaries_for_any_ids(names):
    a, b, c, d, adopted = names
    engine = new_engine(Settings("repair"), shard=12)
    whole_graph.adopt(engine, {a: adopted})
    for message in [Message(b, {a: 0.6}), Message(c, {a: 1}), Message(d, {a: 1, b: 1, c: 1})]:
        engine.take(message)
    engine.take(Message(c, {b: 1}))
    engine.take(Message(a, {}, "delete"))
    log = engine.events.log
    assert {"split", "merge", "remove"} <= (+log.type_counts()).keys() and log.count == engine.seq
    assert log.json_lines() == msgspec.json.Encoder().encode_lines(log.dicts())
