"""Build firmware as its owner would: by CMake, with flags of their own, and partly in C++."""

import json
import re
import shutil
from pathlib import Path

from toolchain import HERE, ROOT, TARGET, Lines, agrees, require, run

HEADERS = "#include <pylsq/kalman.h>\n#include <pylsq/rls.h>\n"
CXX = ["-std=c++11", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-fno-exceptions"]
# What firmware is often built with, and the target must undo for its own files.
UNSAFE = ["-ffast-math", "-fassociative-math", "-fsingle-precision-constant"]


def write_declared(tree: Path) -> Path:
    """C++ that needs every function that the headers declare, so that each must link."""
    source = tree / "declared.cpp"
    source.write_text(HEADERS)
    declarations = run("arm-none-eabi-g++", "-E", f"-I{tree}/include", source)
    names = sorted(set(re.findall(r"\b(pylsqf?_\w+)\s*\((?!\*)", declarations)))
    require("pylsq_status_message" in names and "pylsqf_rls_init" in names, "no declarations found")
    source.write_text(HEADERS + "".join(f"auto *needs_{name} = {name};\n" for name in names))
    return source


def make_clone(tree: Path) -> Path:
    """A repository of the files as they are now, committed or not."""
    clone = tree / "clone"
    for part in ("realtime", "include"):
        shutil.copytree(tree / part, clone / "csrc" / part)
    shutil.copy(ROOT / "CMakeLists.txt", clone)
    git = ["git", "-C", clone, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run(*git, "init", "--initial-branch=main")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "--message=pylsq")
    return clone


def check_manifests() -> None:
    version = re.search(r"version: '(.*)'", (ROOT / "meson.build").read_text())[1]
    library = json.loads((ROOT / "library.json").read_text())
    component = (ROOT / "idf_component.yml").read_text()
    require(library["version"] == version, "library.json has another version")
    require(f'version: "{version}"' in component, "idf_component.yml has another version")
    folders = [ROOT / library["build"][key] for key in ("srcDir", "includeDir")]
    require(all(map(Path.is_dir, folders)), "library.json names a folder that is not there")


def check_trees(tree: Path, expected: Lines) -> None:
    require(bool(shutil.which("cmake")), "cmake is not installed")
    check_manifests()
    common = [
        f"-S{HERE}/tree",
        f"-DCMAKE_TOOLCHAIN_FILE={HERE}/tree/cortex_m4.cmake",
        f"-DCMAKE_CXX_FLAGS={' '.join(TARGET + CXX)}",
        f"-DDECLARED={write_declared(tree)}",
    ]
    ways = {
        "add_subdirectory": (f"-DPYLSQ_FOLDER={ROOT}", ["-Os", *UNSAFE]),
        "FetchContent": (f"-DPYLSQ_CLONE={make_clone(tree)}", []),
    }
    for way, (source, flags) in ways.items():
        build = tree / way
        run("cmake", *common, f"-B{build}", source, f"-DCMAKE_C_FLAGS={' '.join(TARGET + flags)}")
        run("cmake", "--build", build)
        require(agrees(build / "firmware", expected), f"{way} gives other bits than the host")
        print(f"CMake, by {way}: the host's bits, and all that is declared links from C++")
