"""Several disks are lost on a cluster of five hosts, and one read restores them all."""
import pytest

from cluster import FIVE_HOSTS, OURS, STOCK, Host, MultiHostCluster, Policy, mix
from cluster.disks import differences
from cluster.relay import Fault
from support import MIB

from .tools import counted, spoil

POLICIES = (
    Policy("isa-l", "isa_l_rs_cauchy", 10, 4),
    Policy("layered", "rm_layered", 10, 4),
    Policy("ours", "rm_trace", 10, 4),
    Policy("words", "liberasurecode_rs_vand", 6, 4),
    Policy("jerasure", "jerasure_rs_vand", 6, 4),
    Policy("plane", "rm_trace_2d", 10, 6),
    Policy("twice", "isa_l_rs_vand", 4, 3, duplication=2),
)
SIZES = (0, 900, 17000, 400000, 2 * MIB + 7)
PATIENT = {"rmec_patience": 20}


@pytest.fixture(scope="module")
def five_hosts():
    hosts = [*FIVE_HOSTS[:4], Host(disks=4, zone=5)]
    with MultiHostCluster(POLICIES, hosts, part_power=1) as cluster:
        yield cluster


@pytest.fixture
def cluster(five_hosts):
    five_hosts.reset()
    return five_hosts


def fill(cluster, policy, sizes):
    """Objects of partition 0. Returns its disks, by index."""
    paths = (f"{policy}/{number}" for number in range(10**6))
    cluster.fill(dict(zip((path for path in paths if not cluster.partition_of(path)), sizes)))
    return cluster.primaries(policy, 0)


def rebuild_from(cluster, disk, **settings):
    """One pass over one disk."""
    hosts, arguments = [cluster.host_of(disk)], ["--devices", f"d{disk}"]
    run = cluster.reconstruct(OURS, hosts, arguments=arguments, **{**PATIENT, **settings})
    # Swift's sender logs one for a connection that breaks.
    tracebacks = [line for line in run.log.splitlines() if "Traceback" in line]
    assert all("EXCEPTION in ssync.Sender" in line for line in tracebacks), run.log
    return run


def lacking(cluster, before):
    found = differences(before, cluster.snapshot())
    assert all(line.endswith("is missing") or "/tmp/" in line for line in found), found
    return {int(line.split("/")[0][1:]) for line in found if line.endswith("is missing")}


@pytest.mark.parametrize("policy", [policy.name for policy in POLICIES])
def test_one_daemon_restores_every_lost_primary_from_one_read(cluster, policy):
    disks = fill(cluster, policy, SIZES)
    before = cluster.snapshot()
    size = sum(map(len, cluster.archives(disks[1], policy).values()))
    for lost in ((1, 4), (1, 4, 9)):
        for index in lost:
            cluster.wipe(disks[index])
        run = rebuild_from(cluster, disks[0])
        assert not differences(before, cluster.snapshot()), run.log
        assert run.methods["SSYNC"] == len(lost)
        assert counted(run, "bytes fetched") < cluster.policies[policy].k * size
        assert counted(run, "rebuilt from traces") + counted(run, "from whole") == 5 * len(lost)


@pytest.mark.parametrize("lost", [(0, 7), (3, 4, 5), (0, 4, 8, 12)])
def test_daemons_that_all_run_at_once_leave_every_disk_as_it_was(cluster, lost):
    for policy in ("isa-l", "layered"):
        cluster.fill(mix.named(policy, [*SIZES * 4, 12 * MIB]))
    before = cluster.snapshot()
    for disk in lost:
        cluster.wipe(disk)
    # Daemons that meet at one disk leave it to the next pass, as stock ones do.
    for _ in range(3):
        cluster.reconstruct(OURS, together=True)
        if not lacking(cluster, before):
            break
    assert not differences(before, cluster.snapshot())


@pytest.mark.parametrize("victim", [1, 5])
@pytest.mark.parametrize("fault", ["ssync_cut_after", "ssync_stall_after", "ssync_kill_after"])
def test_a_receiver_that_fails_in_mid_stream_costs_the_others_nothing(cluster, fault, victim):
    """Index 1 is the job's own partner."""
    disks = fill(cluster, "words", (900, 17000, 100 * MIB if "stall" in fault else 12 * MIB))
    before = cluster.snapshot()
    for index in (1, 5, 8):
        cluster.wipe(disks[index])
    with cluster.object_server("rmec-doomed", [disks[victim]], replication_lock_timeout=1):
        cluster.relays[disks[victim]].fault = Fault(**{fault: 500000})
        rebuild_from(cluster, disks[0], rmec_patience=2, node_timeout=6, http_timeout=3)
        assert lacking(cluster, before) == {disks[victim]}
    cluster.heal()
    rebuild_from(cluster, disks[victim - 1])
    assert not lacking(cluster, before)


def test_receivers_that_are_full_or_busy_cost_the_others_nothing(cluster):
    disks = fill(cluster, "isa-l", SIZES[1:])
    before = cluster.snapshot()
    for index in (1, 5, 8, 10):
        cluster.wipe(disks[index])
    cluster.relays[disks[8]].fault = Fault(ssync_stall_after=1)
    with cluster.full(disks[5]):
        run = rebuild_from(cluster, disks[0], rmec_patience=2)
    assert lacking(cluster, before) == {disks[5], disks[8]} and "it is busy" in run.log
    assert counted(run, "from whole") == 2 * len(SIZES[1:])


def test_with_few_spare_the_md5_must_hold_for_every_receiver(cluster):
    disks = fill(cluster, "isa-l", (900, 2 * MIB, 12 * MIB))
    before = cluster.snapshot()
    paths = cluster.archive_paths(disks[0], "isa-l")
    for path in paths:
        spoil(path, -3, hide=True)
    for index in (1, 5, 8):
        cluster.wipe(disks[index])
    rebuild_from(cluster, disks[0])
    for path in paths:
        spoil(path, -3, hide=True)
    assert not differences(before, cluster.snapshot())


def test_what_another_primary_has_deleted_or_updated_is_respected(cluster):
    disks = fill(cluster, "isa-l", ())
    names = [f"isa-l/{n}" for n in range(99) if not cluster.partition_of(f"isa-l/{n}")][:3]
    for name in names:
        cluster.put(name, b"x" * 900)
    assert cluster.request("POST", names[0], headers={"X-Object-Meta-Color": "red"})[0] == 202
    assert cluster.request("DELETE", names[1])[0] == 204
    cluster.wipe(disks[1])
    cluster.wipe(disks[5])
    relay = cluster.relays[disks[5]]
    headers = {"X-Timestamp": "4000000000.00000", "X-Backend-Storage-Policy-Index": "1"}
    path = f"/d{disks[5]}/0/a/{names[2]}"
    cluster.ask(relay.port, "DELETE", path, None, headers, address=relay.address)
    rebuild_from(cluster, disks[0])
    kinds = [sorted(path.rpartition(".")[2] for path in files) for files in cluster.snapshot()]
    assert kinds[disks[1]] == ["data", "data", "meta", "ts"]
    assert kinds[disks[5]] == ["data", "meta", "ts"]


def test_helpers_on_the_same_host_are_taken_first(cluster):
    disks = fill(cluster, "isa-l", [17000] * 20)
    local = next(d for d in disks[:13] if {*cluster.disks_of(cluster.host_of(d))} <= {*disks})
    lost = disks[disks.index(local) + 1]
    cluster.wipe(lost)
    run = rebuild_from(cluster, local)
    near = set(cluster.disks_of(cluster.host_of(local))) - {local, lost}
    senders = {disk for disk in disks if run.sent[disk] > 20 * 1700}
    assert near and near <= senders and run.total < 9.5 * 20 * 1900


@pytest.mark.parametrize("release", [STOCK, "1.1.0"])
def test_older_servers_are_helpers_and_receivers_too(cluster, release):
    disks = fill(cluster, "layered", SIZES)
    before = cluster.snapshot()
    size = sum(map(len, cluster.archives(disks[1], "layered").values()))
    cluster.set_filter(cluster.hosts, release)
    for index in (1, 5):
        cluster.wipe(disks[index])
    run = rebuild_from(cluster, disks[0])
    assert not differences(before, cluster.snapshot())
    assert counted(run, "bytes fetched") <= 9 * size and counted(run, "bad helpers") == 0
