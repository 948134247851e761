"""The Fortran module and the R package, on an installed library. numba is in current_numba.py."""

import re

import pytest

import harness
from test_manual import PATH, save_files, shows

pytestmark = pytest.mark.skipif(harness.SANITIZED, reason="they link to the ordinary library")
PAGE = (harness.SOURCE / "docs/languages.md").read_text()


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A sandbox in which the page's commands have been run, and what each printed."""
    box = harness.Sandbox(tmp_path_factory.mktemp("languages"))
    box.shell("meson", "install", "-C", harness.BUILD, "--no-rebuild",
              "--destdir", box.path / "root")
    found, = (box.path / "root").glob("**/rankfs.pc")
    found.write_text(found.read_text().replace("prefix=/", f"prefix={box.path}/root/", 1))
    (box.path / "library").mkdir()
    box.environment |= PATH | {"PKG_CONFIG_PATH": str(found.parent),
                               "R_LIBS": str(box.path / "library"),
                               "LD_LIBRARY_PATH": str(found.parents[1])}
    save_files(box, PAGE)
    steps = re.findall(r"^\$ (.*)\n((?:[^$`].*\n)*)", PAGE, re.M)
    yield box, [(shown, box.shell("sh", "-c", f"exec 2>&1; {command}").stdout)
                for command, shown in steps]
    box.close()


def test_the_page_shows_what_happens(installed):
    box, steps = installed
    assert len(steps) == 4
    for shown, printed in steps:
        assert shows(shown, printed), printed

    box.write("two.ini", """
        [one]
        command = awk '{ print 2 * $1 }'
        columns = 2
        depth = 1
        [g]
        command = awk '{ print $1 + 10 * $2, 100 * $1 + 1000 * $2, 7 }'
        outputs = 3
        [g/a]
        columns = 2
        [g/b]
        columns = 2
    """)
    box.write("shapes.f90", """
        program shapes
            use rankfs
            type(rankfs_table) :: table, copy
            double precision :: rows(2, 4) = 0.5, values(3, 4), slopes(2, 3, 4), few(3, 3)
            character(200) :: message
            call rankfs_open(table, "absent.ini", stat=i, errmsg=message)
            if (i == 0 .or. index(message, "absent.ini") == 0) error stop 2
            call rankfs_open(table, "two.ini", "g")
            rows(1, 4) = 1
            call rankfs_eval(table, rows, values)
            call rankfs_gradient(table, rows, slopes)
            print *, table%depth, table%outputs, values(:, 4), slopes(:, :, 4)
            call rankfs_eval(table, rows, few, i)
            call rankfs_eval(table, rows(:, 1), values(:2, 1), j)
            if (i == 0 .or. j == 0) error stop 3
            copy = table
            call rankfs_close(copy)
            call rankfs_close(table)
            call rankfs_eval(table, rows, values)
        end program
    """)
    box.shell("sh", "-c", "gfortran $(pkg-config --variable=includedir rankfs)/rankfs.f90"
                          " -fcheck=all shapes.f90 $(pkg-config --libs rankfs) -o shapes")
    done = box.shell("./shapes", status=1)
    assert "not open" in done.stderr
    assert list(map(float, done.stdout.split())) == [2, 3, 6, 600, 7, 1, 10, 100, 1000, 0, 0]

    box.write("shapes.R", """
        library(rankfs)
        g <- rankfs_open("two.ini", "g")
        fails <- function(call, words) grepl(words, try(call, silent = TRUE), fixed = TRUE)
        rows <- matrix(runif(20000), ncol = 2)
        saveRDS(g, "g.rds")
        stopifnot(
          all.equal(rankfs_eval(g, rows), cbind(rows %*% c(1, 10), rows %*% c(100, 1000), 7)),
          rankfs_eval(g, data.frame(b = 0L, a = 1)) == c(1, 100, 7),
          rankfs_gradient(g, c(b = 0, a = 1)) == c(10, 1, 1000, 100, 0, 0),
          rankfs_eval(g, c(b = 0, a = 1)) == c(1, 100, 7),
          rankfs_gradient(g, rows)[9999, , ] == c(1, 10, 100, 1000, 0, 0),
          dim(rankfs_gradient(g, c(0, 1))) == c(2, 3), dim(rankfs_eval(g, rows[0, ])) == c(0, 3),
          rankfs_eval(rankfs_open("two.ini", "one"), c(0, 0.5, 1)) == 0:2,
          rankfs_eval(readRDS("g.rds"), c(1, 0)) == c(1, 100, 7),
          unlist(parallel::mclapply(0:1, function(a) rankfs_eval(g, c(a, 0))[1])) == 0:1,
          fails(rankfs_eval(g, rbind(rows, NA)), "row 10001"),
          fails(rankfs_eval(g, data.frame(a = factor(1), b = 1)), "of numbers"),
          fails(rankfs_open("absent.ini"), "absent.ini"))
        rankfs_close(g)
        stopifnot(fails(rankfs_eval(g, rows), "closed"))
    """)
    box.shell("Rscript", "shapes.R")
