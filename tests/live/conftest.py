import itertools

import pytest

from tests.live.secure import SecureListeners
from tests.live.site import Site
from worker.local.kafka import local_kafka

_numbers = itertools.count()


@pytest.fixture(scope="session")
def secure(tmp_path_factory):
    return SecureListeners(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="session")
def kafka(tmp_path_factory, secure):
    with local_kafka(tmp_path_factory.mktemp("broker"), **secure.broker_options) as running:
        yield running.address


@pytest.fixture
def site(kafka, tmp_path):
    """A set of topics of the test's own on the shared broker."""
    with Site(kafka, f"test{next(_numbers)}", tmp_path) as site:
        yield site
