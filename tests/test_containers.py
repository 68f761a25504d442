"""What can be checked of the containers without an engine."""

import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import yaml
from driving import eventually

ROOT = Path(__file__).parent.parent
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_no_secret_has_a_default_and_no_port_is_open_to_the_network():
    for service in SERVICES.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        for name, setting in service.get("environment", {}).items():
            assert not re.search("PASSWORD|TOKEN", name) or re.fullmatch(r"\$\{\w+:\?.*\}", setting)
    assert "ports" not in SERVICES["scheduler"]


def test_the_data_lie_at_the_root_of_their_volume_and_outside_the_folder_that_differs_between_images():
    folder = SERVICES["postgis"]["environment"]["PGDATA"]
    assert SERVICES["postgis"]["volumes"] == [f"postgis:{folder}"]
    assert not folder.startswith("/var/lib/postgresql")


def test_the_services_start_and_only_then_are_healthy(postgis_target):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    settings = {"SPATIALDB_URL": postgis_target, "SPATIALDB_TOKEN": "t", "SPATIALDB_SCHEDULER": ""}
    options = {"env": os.environ | settings | {"PATH": str(Path(sys.executable).parent)}}

    def here(words):
        return [word.replace("8000", port).replace("0.0.0.0", "127.0.0.1") for word in words]

    for service in (SERVICES["server"], SERVICES["worker"]):
        # Other tests have workers on the same server.
        check = [
            word + " and datname = current_database()" * ("pg_stat" in word)
            for word in here(service["healthcheck"]["test"][1:])
        ]

        def healthy(check=check):
            return subprocess.run(check, capture_output=True, **options).returncode == 0

        assert not healthy()
        with subprocess.Popen(here(service["command"]), **options) as process:
            try:
                eventually(healthy)
            finally:
                process.terminate()
        assert process.returncode == 0
