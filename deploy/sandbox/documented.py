"""The commands of docs/deploying.md, which the sandbox runs as they are written."""

import re
import subprocess
import textwrap
from pathlib import Path

from deploy.sandbox.servers import SandboxError

REPOSITORY = Path(__file__).resolve().parents[2]
PUSH_OPTIONS = ("--tls-verify=false", "--compression-format=zstd", "--compression-level=1")

# Buildah stands in for Docker, and each chart comes from the sandbox's folder, since there is no route out.
_STAND_INS = r"""
docker() {
    case $1 in
        build) buildah build --layers --build-arg BASE=localhost/base "${@:2}" ;;
        push) buildah push --quiet $PUSH_OPTIONS "$2" ;;
    esac
}
helm() {
    if [[ $1 = upgrade && $5 = --repo ]]; then set -- "$1" "$2" "$3" "$CHARTS/$4" "${@:9}"; fi
    command helm "$@"
}
"""


def blocks(heading: str, language: str = "sh", page: str = "deploying.md") -> list[str]:
    """The code blocks of one language under a page's heading, in order."""
    text = (REPOSITORY / "docs" / page).read_text()
    section = text.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    found = re.findall(rf"```{language}\n(.*?)^ *```", section, re.DOTALL | re.MULTILINE)
    if not found:
        raise SandboxError(f"docs/{page} has no {language} block under {heading!r}.")
    return [textwrap.dedent(block) for block in found]


def commands(*headings: str) -> list[str]:
    """The shell commands under these headings, one by one."""
    script = "".join(block for heading in headings for block in blocks(heading))
    return script.replace("\\\n", "").splitlines()


def follow(lines: list[str], folder: Path) -> None:
    """Run these commands in one shell, in `folder`, and show each."""
    script = "\n".join([f"PUSH_OPTIONS='{' '.join(PUSH_OPTIONS)}'", _STAND_INS, "set -ev", *lines])
    if subprocess.call(["bash", "-c", script], cwd=folder, stdin=subprocess.DEVNULL):
        raise SandboxError("The last command above, from docs/deploying.md, failed.")
