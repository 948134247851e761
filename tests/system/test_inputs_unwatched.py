"""Where rankfs cannot watch a function, or is told not to."""

import pytest

import harness
from projects import Project
from scripts import AXIS, ask, put

# It runs a program under a filter that refuses any other, as some containers do.
REFUSE = """
    #include <errno.h>
    #include <linux/filter.h>
    #include <linux/seccomp.h>
    #include <sys/prctl.h>
    #include <sys/syscall.h>
    #include <unistd.h>
    int main(int argc, char **argv) {
        struct sock_filter code[] = {
            BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0), BPF_JUMP(BPF_JMP | BPF_JEQ, REFUSED, 0, 1),
            BPF_STMT(BPF_RET, SECCOMP_RET_ERRNO | EPERM), BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW),
        };
        prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){4, code});
        return execv(argv[1], argv + 1);
    }
"""


@pytest.mark.parametrize("language", ["shell", "plugin"])
@pytest.mark.parametrize("refused", ["SYS_seccomp", "SYS_process_vm_readv"])
def test_where_the_system_refuses_values_are_served_and_none_is_added(box, language, refused):
    box.shell("cc", f"-DREFUSED={refused}", box.write("refuse.c", REFUSE), "-o", "refuse")
    project = Project(box, language, block=1)

    def run(*words, **options):
        return box.shell("./refuse", harness.RANKFS, *words, project.config, "g", **options)

    project.ask()
    assert project.ask(["./refuse"]) == (22, False)
    done = run("query", input="3\n3")
    assert done.stdout == "33\n33\n" and "`watch = no`" in done.stderr and project.take_calls() == 1
    assert "`watch = no`" in run("build", status=1).stderr
    assert box.info(project.config)["stored"] == 1
    project.config.write_text(project.config.read_text() + "watch = no\n")
    assert "; 2 were computed" in run("build").stderr


def test_with_watch_off_only_whole_words_and_depends_count(box):
    put(box, "f.sh", "while read x; do echo $(($(cat $1) + $(cat listed) + $(cat unseen))); done")
    for name in ("named", "listed", "unseen"):
        put(box, name, "1")
    config = box.grid(command="sh f.sh named 2>>log", depends="listed", watch="no", **AXIS)
    assert ask(box, config) == ["3"]
    for name, answer in (("log", "3"), ("unseen", "3"), ("named", "5"), ("listed", "6")):
        put(box, name, "2")
        assert ask(box, config) == [answer]
    put(box, "unseen", "3")
    assert ask(box, box.grid(command="sh f.sh named 2>>log", depends="listed", **AXIS)) == ["7"]


@pytest.mark.parametrize("inner_is_built", [False, True])
def test_a_command_may_run_rankfs_query(box, inner_is_built):
    put(box, "inner.sh", "while read a b; do echo $(($(cat k) * (a + b))); done")
    inner = box.grid(file="inner.ini", command="sh inner.sh", store="inner", **AXIS)
    outer = box.grid(command=f"while read x; do echo $x | {harness.RANKFS} query inner.ini g; done",
                     **AXIS)
    for k in (1, 2):
        put(box, "k", str(k))
        box.shell("rm", "-rf", "inner")
        if inner_is_built:
            box.run("build", inner, "g")
        assert "; 6 were computed" in box.run("build", outer, "g").stderr
        assert ask(box, outer) == [str(3 * k)] and box.info(outer)["stored"] == 6
