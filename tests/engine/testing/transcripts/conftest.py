"""Keeping the directories of failed transcripts out of the machine's temporary directory."""

import pytest


@pytest.fixture
def stage(stage, tmp_path):
    (tmp_path / "tmp").mkdir()
    stage.env["TMPDIR"] = str(tmp_path / "tmp")
    return stage
