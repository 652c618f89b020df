"""Print the paths of scipy-openblas32's library and licence, for the build to ship."""

from importlib.metadata import files

installed = files("scipy-openblas32") or []
for prefix in ("libscipy_openblas", "LICENSE"):
    print(next(path for path in installed if path.name.startswith(prefix)).locate())
