import subprocess
import sys

# Only Linux takes the folder from the environment.
BLOCKED = """
import sys, platformdirs
platformdirs.user_cache_dir = blocked = lambda *_, **__: sys.argv[1]
import inference.arviz_compat
assert platformdirs.user_cache_dir is blocked
print(inference.arviz_compat.az.summary.__name__)
"""


def test_arviz_is_imported_where_the_cache_folder_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    ended = subprocess.run([sys.executable, "-c", BLOCKED, tmp_path / "file/cache"], capture_output=True, text=True)
    assert ended.stdout == "summary\n", ended.stderr
