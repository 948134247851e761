"""The inline lookup agrees with brute force, however the user's program is compiled."""

import pytest

import harness

COMPILERS = [
    "cc -std=c11 -O0",
    "cc -std=c11 -O2",
    "cc -std=c11 -O3 -march=native",
    "c++ -x c++ -std=c++11 -O2",
]


@pytest.mark.parametrize("compiler", COMPILERS)
def test_a_view_agrees_with_brute_force(box, compiler):
    sanitizers = ["-fsanitize=address,undefined"] if harness.SANITIZED else []
    box.shell(*compiler.split(), *sanitizers, "-D_DEFAULT_SOURCE", "-Wall", "-Wpedantic", "-Werror",
              f"-I{harness.HEADERS}", harness.SOURCE / "tests" / "system" / "view.c",
              f"-L{harness.BUILD}", f"-Wl,-rpath,{harness.BUILD}", "-lrankfs", "-o", "view")
    box.shell("./view")
