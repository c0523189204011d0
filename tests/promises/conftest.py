import shutil
from pathlib import Path

import pytest

RELEASES = sorted(Path(__file__).with_name("releases").glob("[!.]*/"))


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path_factory):
    """A copy of what a release left, as the working folder."""
    folder = shutil.copytree(request.param, tmp_path_factory.mktemp("release"), dirs_exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("XDG_DATA_HOME", str(folder / "data"))
        for name in ("RPC", "KEY", "PASSWORD", "DEPLOYMENT"):
            patch.delenv(f"PEERWATT_{name}", raising=False)
        yield folder
