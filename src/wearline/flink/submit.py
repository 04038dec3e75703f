"""Handing the job to Flink's own client."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from tempfile import NamedTemporaryFile

from wearline import InputError
from wearline.flink.settings import Submission


def flink_home() -> Path:
    """FLINK_HOME, or else the distribution that comes with PyFlink."""
    if named := os.environ.get("FLINK_HOME"):
        return Path(named)
    spec = find_spec("pyflink")
    assert spec is not None
    assert spec.origin is not None
    return Path(spec.origin).parent


def start(job: Submission, address: str, savepoint: str | None, options: Mapping[str, str]) -> None:
    """``options`` are Flink's own, and override the configuration in FLINK_CONF_DIR."""
    host, _, port = address.rpartition(":")
    defaults = {"rest.address": host, "rest.port": port, "python.client.executable": sys.executable}
    words = [str(flink_home() / "bin" / "flink"), "run", "--detached"]
    words += [f"-D{name}={value}" for name, value in (defaults | dict(options)).items()]
    words += ["--fromSavepoint", savepoint] if savepoint else []
    # A file that only this user can read, since the Kafka properties may hold a password.
    with NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(job._asdict(), file)
        file.flush()
        words += ["--pyModule", "wearline.flink.job", file.name]
        try:
            done = subprocess.run(words, capture_output=True, text=True, errors="replace")
        except OSError as error:
            raise InputError(f"cannot run {words[0]}: {error.strerror}. Set FLINK_HOME.") from None
    if done.returncode:
        raise InputError(f"Flink did not take the job.\n{_explained(done.stdout + done.stderr)}")


def _explained(output: str) -> str:
    lines = [line for line in output.splitlines() if line.strip() and not line.startswith("\t")]
    if "Could not found the Java class" in output:
        lines.append("Name Flink's Kafka connector with --jar.")
    if "Cannot map checkpoint/savepoint state" in output:
        lines.append("The savepoint is not of a Wearline job.")
    return "\n".join(lines[-12:])
