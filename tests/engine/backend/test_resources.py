"""Cores and memory are the container's, not the machine's."""

import os

import pytest

from msscaa.engine.backend import resources


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Lays out control groups on a machine where the process has an affinity for 16 cores."""
    monkeypatch.setattr(resources, "CGROUPS", tmp_path)
    monkeypatch.setattr(resources, "MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)

    def lay_out(memberships, files):
        for name, text in (files | {"memberships": memberships}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return lay_out


def version_1(quota):
    return {"cpu/cpu.cfs_quota_us": quota, "cpu/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("memberships", "files", "cores"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/", {"cpu.max": "6400000 100000"}, 16),
        ("0::/job/step", {"job/cpu.max": "300000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("0::/job", {"another/cpu.max": "300000 100000"}, 16),
        ("3:cpuset:/\n2:cpu,cpuacct:/docker/abc", version_1(400_000), 4),
        ("2:cpu:/", version_1(-1), 16),
        ("", {}, 16),
    ],
)
def test_cores_are_those_of_the_quota(container, memberships, files, cores):
    container(memberships, files)
    assert resources.core_count() == cores


def test_a_system_with_neither_affinity_nor_groups(container, monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setattr(os, "cpu_count", lambda: 12)
    assert resources.core_count() == 12


@pytest.mark.parametrize(
    ("memberships", "name"),
    [("0::/", "memory.max"), ("4:memory:/", "memory/memory.limit_in_bytes")],
)
def test_memory_is_that_of_the_limit(container, memberships, name):
    container(memberships, {name: 10**8})
    assert resources.memory_bytes() == 10**8
