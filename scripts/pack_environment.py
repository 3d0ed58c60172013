"""Packs what executors need from the running environment: ARCA and the libraries that its models use.

The archive is a virtual environment. PySpark is left out, because executors bring their own.
"""

import io
import sys
import tarfile
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

import arca_spark

ROOTS = ["pandas", "pyarrow", "scipy", "scikit-learn", "threadpoolctl", "pydantic", "pyyaml"]
DEEPAR = ["gluonts", "torch", "lightning", "pytorch-lightning"]
RELEASE = f"python{sys.version_info.major}.{sys.version_info.minor}"
SITE = Path("lib", RELEASE, "site-packages")


def distributions(more: list[str]) -> list[metadata.Distribution]:
    waiting, found = [*ROOTS, *metadata.packages_distributions()["xgboost"], *more], {}
    while waiting:
        distribution = metadata.distribution(waiting.pop())
        if distribution.name not in found:
            found[distribution.name] = distribution
            needs = map(Requirement, distribution.requires or [])
            waiting += [need.name for need in needs if not need.marker or need.marker.evaluate({"extra": ""})]
    return list(found.values())


def pack(target: Path, more: list[str]) -> None:
    interpreter = Path(sys.executable).resolve()
    with tarfile.open(target, "w:gz", compresslevel=1, dereference=True) as archive:
        for distribution in distributions(more):
            for file in distribution.files or []:
                if not {"..", "tests", "__pycache__"} & set(file.parts) and Path(file.locate()).is_file():
                    archive.add(file.locate(), SITE / file)
        package = Path(arca_spark.__file__).parent
        for source in package.rglob("*.py"):
            archive.add(source, SITE / source.relative_to(package.parent))
        link = tarfile.TarInfo("bin/python")
        link.type, link.linkname = tarfile.SYMTYPE, str(interpreter)
        archive.addfile(link)
        text = f"home = {interpreter.parent}\ninclude-system-site-packages = false\n".encode()
        config = tarfile.TarInfo("pyvenv.cfg")
        config.size = len(text)
        archive.addfile(config, io.BytesIO(text))
    print(f"Wrote {target} ({target.stat().st_size / 2**20:.0f} MB). Executors need {interpreter}.")


if __name__ == "__main__":
    pack(Path(sys.argv[1]), DEEPAR if "--deepar" in sys.argv[2:] else [])
