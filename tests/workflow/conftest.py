import shutil
from types import SimpleNamespace

import pytest
from small_study import make_study


def study_in(folder):
    bids, config, output = folder / "bids", folder / "study.yaml", folder / "out"
    words = ["run", bids, output, "--config", config]
    return SimpleNamespace(folder=folder, bids=bids, config=config, output=output, words=words)


@pytest.fixture(scope="session")
def finished(tmp_path_factory, repflow):
    """A small study after an undisturbed run on one core. Tests must not change it."""
    study = study_in(tmp_path_factory.mktemp("finished") / "my {study} ä's <logs>")
    make_study(study.folder)
    repflow(*study.words, "--cores", 1)
    return study


@pytest.fixture
def rerun(finished, tmp_path):
    """A copy of the finished study to change. Its dataset has a new place and new timestamps."""
    study = study_in(tmp_path / "copy")
    shutil.copytree(finished.output, study.output)
    shutil.copytree(
        finished.folder,
        study.folder,
        copy_function=shutil.copyfile,
        ignore=shutil.ignore_patterns("out"),
        dirs_exist_ok=True,
    )
    return study


@pytest.fixture
def fresh(tmp_path):
    """The same study, not yet run."""
    make_study(tmp_path / "fresh {1} $HOME's 5%j")
    return study_in(tmp_path / "fresh {1} $HOME's 5%j")
