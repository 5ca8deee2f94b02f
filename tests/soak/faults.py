"""The faults. Each is given the rig and the place of the worker that owns the shard, and heals before it
returns, except that a broker may still be starting. One that should move a role lasts until it has."""

import shutil
import signal
import time
from contextlib import suppress
from functools import partial

from tests.soak.brokers import NODES
from tests.support.waiting import eventually

ROLES = "leader", "group_coordinator", "transaction_coordinator", "controller"


def kill(rig, place):
    rig.restart(place)


def kill_mid_transaction(rig, place):
    rig.app.freeze_mid_transaction(rig.workers[place])
    rig.restart(place)


def kill_both(rig, place):
    rig.restart(place)
    rig.restart(1 - place)


def kill_and_wipe_state(rig, place):
    rig.restart(place, partial(shutil.rmtree, ignore_errors=True))


def kill_both_and_wipe_all_state(rig, place):
    """The trimmed journal is then all that is left."""
    rig.workers[1 - place].send(signal.SIGSTOP)
    kill_and_wipe_state(rig, place)
    kill_and_wipe_state(rig, 1 - place)


def kill_and_damage_snapshot(rig, place):
    def damage(folder):
        with suppress(ValueError):  # there is none yet
            newest = max(folder.glob("*.snapshot"))
            data = bytearray(newest.read_bytes())
            data[rig.draw.randrange(len(data))] ^= 1
            newest.write_bytes(data[: rig.draw.choice([None, len(data) // 2])])

    rig.restart(place, damage)


def stop_cleanly(rig, place):
    rig.workers[place].stop()
    rig.restart(place)


def freeze_worker(rig, place):
    rig.app.freeze_mid_transaction(rig.workers[place])
    rig.owner(among=[1 - place])
    time.sleep(rig.draw.uniform(0, 0.5))
    rig.workers[place].send(signal.SIGCONT)


def cut_worker_off(rig, place):
    rig.brokers.cut(lambda source, listener, node: source == rig.client_id(place))
    rig.owner(among=[1 - place])
    rig.brokers.network.heal()


def _holder(rig, role):
    """The broker that has a role, and a function that waits until another has it."""
    brokers = rig.brokers
    brokers.await_whole()
    topic = {
        "leader": rig.draw.choice([rig.app.journal, rig.app.journal, rig.app.input, f"{rig.app.id}.events"]),
        "group_coordinator": "__consumer_offsets",
        "transaction_coordinator": "__transaction_state",
    }.get(role)
    find = partial(brokers.leader, topic) if topic else brokers.controller
    node = eventually(lambda: find(rig.draw.choice(NODES)))

    def await_move():
        eventually(lambda: find(node % len(NODES) + 1) not in (node, None))
        time.sleep(rig.draw.uniform(0, 1))

    return node, await_move


def kill_broker(role, rig, place):
    node, await_move = _holder(rig, role)
    rig.brokers.end(node)
    await_move()
    rig.brokers.revive(node)


def freeze_broker(role, rig, place):
    node, await_move = _holder(rig, role)
    rig.brokers.processes.send(signal.SIGSTOP, node)
    await_move()
    rig.brokers.processes.send(signal.SIGCONT, node)


def cut_broker_off(rig, place):
    cut, await_move = _holder(rig, rig.draw.choice(ROLES))
    rig.brokers.cut(lambda source, listener, node: cut in (source, node))
    await_move()
    rig.brokers.network.heal()


def cut_leader_from_peers(rig, place):
    """It goes on answering clients as the leader that it no longer is, and a worker takes over meanwhile."""
    cut, await_move = _holder(rig, "leader")
    rig.brokers.cut(lambda source, listener, node: listener != "PLAINTEXT" and cut in (source, node))
    await_move()
    rig.restart(place)
    time.sleep(rig.session_timeout_s + 1)
    rig.brokers.network.heal()


def cut_worker_from_broker(rig, place):
    cut, _ = _holder(rig, rig.draw.choice(ROLES[:3]))
    rig.brokers.cut(lambda source, listener, node: (source, node) == (rig.client_id(place), cut))
    time.sleep(rig.draw.uniform(1, rig.request_timeout_s + 1))
    rig.brokers.network.heal()


def too_few_replicas(rig, place):
    """Nothing is replicated, though the controllers agree, until some leader is alone in sync."""
    brokers = rig.brokers
    brokers.await_whole()
    brokers.cut(lambda source, listener, node: listener == "PEERS")
    eventually(lambda: any(len(partition.isrs) == 1 for partition in brokers.partitions(1).values()))
    time.sleep(rig.draw.uniform(0.5, 2))
    brokers.network.heal()


def rolling_restart(rig, place):
    for node in NODES:
        rig.brokers.await_whole()
        rig.brokers.end(node, signal.SIGTERM)
        rig.brokers.revive(node)


# Each with its share of a long run. A broker's fault takes about three times as long as a worker's.
FAULTS = {
    fault.__name__: (fault, share)
    for fault, share in [
        (kill, 16),
        (kill_mid_transaction, 16),
        (kill_both, 4),
        (kill_and_wipe_state, 8),
        (kill_both_and_wipe_all_state, 4),
        (kill_and_damage_snapshot, 8),
        (stop_cleanly, 28),
        (freeze_worker, 28),
        (cut_worker_off, 10),
        (cut_worker_from_broker, 4),
        (cut_broker_off, 2),
        (cut_leader_from_peers, 2),
        (too_few_replicas, 2),
        (rolling_restart, 0.5),
    ]
}
FAULTS |= {f"kill_{role}": (partial(kill_broker, role), 1) for role in ROLES}
FAULTS |= {f"freeze_{role}": (partial(freeze_broker, role), 2) for role in ROLES}
