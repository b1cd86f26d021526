import itertools
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.live.secure import SecureListeners
from tests.live.site import Site
from worker.local.jars import default_cache_dir, kafka_classpath
from worker.local.kafka import local_kafka

_numbers = itertools.count()


@pytest.fixture(scope="session")
def secure(tmp_path_factory):
    return SecureListeners(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="session")
def policy(tmp_path_factory):
    """The folder of the compiled ManagedPolicy, or None where there is no Java compiler."""
    if not shutil.which("javac"):
        return None
    folder, source = (
        tmp_path_factory.mktemp("policy"),
        Path(__file__).with_name("ManagedPolicy.java"),
    )
    (jar,) = (jar for jar in kafka_classpath(default_cache_dir()) if "kafka-clients" in jar.name)
    done = subprocess.run(["javac", "--release", "17", "-cp", jar, "-d", folder, source])
    return None if done.returncode else folder


@pytest.fixture(scope="session")
def kafka(tmp_path_factory, secure, policy):
    options = dict(secure.broker_options, plugins=[policy] if policy else [])
    options["settings"] += "log.cleaner.backoff.ms=1000\n"
    for request in ("create.topic", "alter.config") if policy else ():
        options["settings"] += f"{request}.policy.class.name=ManagedPolicy\n"
    with local_kafka(tmp_path_factory.mktemp("broker"), **options) as running:
        yield running.address


@pytest.fixture
def site(kafka, tmp_path):
    """A set of topics of the test's own on the shared broker."""
    with Site(kafka, f"test{next(_numbers)}", tmp_path) as site:
        yield site
