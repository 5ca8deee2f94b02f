import threading

import pytest

from corral.stream.gate import Gate, Unavailable
from tests.support.waiting import eventually


def test_a_reader_waits_for_the_commit_and_goes_before_the_next_batch():
    gate, state, seen = Gate(0), [], []

    def read():
        with gate.reading() as engine:
            seen.append(list(engine))

    reader = threading.Thread(target=read)
    with gate.writing(state):
        reader.start()
        eventually(lambda: gate._waiting)
        state.append("first batch")
    with gate.writing(state):
        state.append("second batch")
    reader.join()
    assert seen == [["first batch"]]


def test_after_a_failed_batch_there_is_nothing_to_read():
    gate = Gate(3)
    gate.show("committed")
    with pytest.raises(OSError), gate.writing("dirty"):
        with pytest.raises(Unavailable, match="waiting for a commit"), gate.reading(0):
            pass
        raise OSError
    with pytest.raises(Unavailable, match="shard 3 is being restored"), gate.reading():
        pass
    gate.show("restored")
    with gate.reading() as engine:
        assert engine == "restored"
