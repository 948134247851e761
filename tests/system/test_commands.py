"""Talking to a command: which line answers which question, singly and in batches."""

import math
import os
import resource
import signal

import numpy
import pytest

import harness
from harness import SHORT_TIMEOUT, csv, keys, wait_for

SMALL = dict(points="1 2 3", depth=2)
LARGE = dict(points=csv(range(9)), depth=4, type="uint32", store="store")
PYTHON = "/usr/bin/python3"
EITHER_WAY = pytest.mark.parametrize("batch", ["no", "yes"])

# Its answer is its arguments as digits, so that an answer on the wrong entry shows.
DIGITS = """
    import os, sys, time
    open("starts", "a").write("started\\n")
    log = open("calls", "a", 1)
    for line in sys.stdin:
        log.write(line)
        value = int(line.replace(" ", ""))
        if value == 2345:
            TROUBLE
        print(value)
"""
TRUTH = [int("".join(map(str, key))) for key in keys(9, 4)]
TROUBLED = TRUTH.index(2345)


def digits_grid(box, trouble="pass", before="", **settings):
    box.write("f.py", DIGITS.replace("TROUBLE", trouble))
    return box.grid(command=f"{before}{PYTHON} f.py", **LARGE | settings)


def lines(box, name):
    path = box.path / name
    return path.read_text().splitlines() if path.exists() else []


def stored(box):
    """The values that have a checksum, by rank."""
    values = numpy.frombuffer(harness.stored_values(box.path / "store"), "<u4")
    sums = numpy.fromfile(box.path / "store/checksums", "<u8")
    return {int(rank): int(values[rank]) for rank in numpy.flatnonzero(sums)}


def assert_sound(box):
    assert {rank: value for rank, value in stored(box).items() if value != TRUTH[rank]} == {}


GREETER = """
    import sys, time
    print(42)
    for line in sys.stdin:
        time.sleep(SECONDS)
        print(sum(map(int, line.split(","))))
"""
NODE_GREETER = """
    setTimeout(() => console.log(42), 30)
    require('readline').createInterface({input: process.stdin})
        .on('line', l => setTimeout(() => console.log(l.length), 300))
"""


@pytest.mark.parametrize("command", [
    f"sed -u 's/ /,/g' | {PYTHON} quick.py", f"sed -u 's/ /,/g' | {PYTHON} slow.py", "node f.js",
    "cat | { echo 42; while read x; do sleep 0.1; echo 1; done; echo done; }",
])
def test_a_greeting_shifts_nothing(box, command):
    box.write("quick.py", GREETER.replace("SECONDS", "0.05"))
    box.write("slow.py", GREETER.replace("SECONDS", "1.5"))
    box.write("f.js", NODE_GREETER)
    config = box.grid(command=command, **SMALL)
    assert "`42` unasked" in box.run("build", config, "g", status=1).stderr
    assert box.info(config)["stored"] == 0


def test_a_debugging_line_behind_a_pipeline_is_no_answer(box):
    config = box.grid(command="cat | while read x; do echo 7; sleep 0.3; echo [1]; done; echo 5",
                      **SMALL)
    assert "unasked" in box.run("query", config, "g", input="1 2", status=1).stderr
    assert box.info(config)["stored"] == 0


@pytest.mark.parametrize("before", ["", "sleep 1; "])
def test_a_script_that_looks_for_its_arguments_elsewhere_is_told(box, before):
    box.write("f.py", "import sys; print(sum(map(float, sys.argv[1:])))")
    config = box.grid(command=f"{before}{PYTHON} f.py", timeout=60, **SMALL)
    said = box.run("query", config, "g", input="1 2", status=1).stderr
    assert "arguments, which come on standard input" in said and box.info(config)["stored"] == 0


@pytest.mark.parametrize("before", ["", "cat | "])
def test_a_late_stray_line_takes_back_what_its_process_gave(box, before):
    config = digits_grid(box, "print(7); time.sleep(0.2)", before, workers=1)
    said = box.run("build", config, "g", status=1).stderr
    assert "unasked" in said and not box.info(config)["complete"]
    assert before or "at arguments 2 3 4 5" in said
    assert_sound(box)
    assert len(stored(box)) <= 1  # the first, whose process was counted at once


@pytest.mark.parametrize("words", [["query"], ["query", "--method", "exact"]])
def test_a_query_fails_if_its_last_answer_was_a_stray(box, words):
    config = digits_grid(box, "print(7); time.sleep(0.5)", "cat | ", workers=1)
    said = box.run(*words, config, "g", input="0 0 0 1\n0 0 0 2\n2 3 4 5\n", status=1).stderr
    assert "unasked" in said and box.info(config)["stored"] <= 1


def test_a_mount_withdraws_without_being_asked_again(box):
    trouble = "print(7); exec('while not os.path.exists(\"go\"): time.sleep(0.01)')"
    with box.mount(digits_grid(box, trouble, "cat | ", logs="go")) as mount:
        assert [mount.number(f"g/key/0,0,0,{k}") for k in (1, 2, 3)] == [1, 2, 3]
        mount.text("g/key/2,3,4,5")
        box.write("go", "")
        wait_for(lambda: "3 entries are withdrawn" in mount.log())
        assert stored(box) == {1: 1}
        assert mount.number("g/at/0,0,0,2") == 2


@pytest.mark.parametrize("command", [
    "awk '{ print $1 + $2 } END { print \"done\" }'",
    "awk '{ print $1 + $2 } END { print NR }'",
    "awk '{ print $1 + $2 } END { if (NR) print \"rows: \" NR }'",
    "cat | mawk -W interactive '{ print $1 + $2 } END { print NR }'",
    "while :; do read a b; echo $((a + b)); done",
    "while read a b; do echo $((a + b)); done; sleep 999",
    "timeout --foreground 60 awk '{ print $1 + $2 }'",
    "for i in 1 2; do read a b && echo $((a + b)); done; true",
    "sed -u 's/ /+/' | bc",
    "node -e \"setInterval(() => 0, 999); process.stdin.on('data', "
    "d => console.log(String(d).split(' ').reduce((s, x) => s + +x, 0)))\"",
    "node -e \"const r = require('readline').createInterface(process.stdin, process.stdout); "
    "r.question('', l => { r.close(); console.log(l.split(' ').reduce((s, x) => s + +x, 0)) })\"",
])
@EITHER_WAY
def test_commands_may_end_in_their_own_way(box, command, batch):
    config = box.grid(command=command, store="store", type="uint32", workers=1, batch=batch,
                      **SMALL)
    assert "withdrawn" not in box.run("build", config, "g").stderr
    assert list(stored(box).values()) == [2, 3, 4, 4, 5, 6]


POLLER = """
    import os, queue, select, threading
    lines = queue.Queue()
    def poll():
        while select.select([0], [], []) and (line := os.read(0, 999)):
            lines.put(line)
    threading.Thread(target=poll, daemon=True).start()
    while True:
        print(sum(map(int, lines.get().split())))
"""
WRITER = """
    import csv, sys
    for line in sys.stdin:
        csv.writer(sys.stdout, delimiter=" ").writerow(line.split())
"""


@pytest.mark.parametrize("script, outputs, answers", [
    (POLLER, 1, "3\n5\n6\n"), (WRITER, 2, "1 2\n2 3\n3 3\n"),
], ids=["polling", "crlf"])
def test_no_part_of_the_timeout_is_waited_out(box, script, outputs, answers):
    box.write("f.py", script)
    config = box.grid(command=f"{PYTHON} f.py", outputs=outputs, timeout=9999, **SMALL)
    assert box.run("query", config, "g", input="1 2\n2 3\n3 3\n").stdout == answers


def ignore_children():
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)


@pytest.mark.parametrize("command, says", [
    ("read x; echo 1; exit 3", "status 3"), ("read x; kill -9 $$", "signal 9"),
    ("sleep 999 & echo $! >pid; awk '{ print 1 }'", "6 were computed"),
])
def test_a_host_may_ignore_sigchld(box, command, says):
    done = box.run("build", box.grid(command=command, workers=1, **SMALL), "g", status=None,
                   preexec_fn=ignore_children)
    assert says in done.stderr and done.returncode == ("computed" not in says)
    wait_for(lambda: not any(map(harness.is_running, lines(box, "pid"))))


def test_a_command_inherits_no_file_of_its_host(box):
    with open(os.devnull) as file:
        command = f"while read x; do test -e /proc/$$/fd/{file.fileno()}; echo $?; done"
        config = box.grid(command=command, **SMALL)
        assert box.run("query", config, "g", input="1 2", pass_fds=[file.fileno()]).stdout == "1\n"


@pytest.mark.parametrize("command, script, says", [
    (f"{PYTHON} f", "def f(a, b): return a + b", "standard input in a loop"),
    (f"{PYTHON} f", "for line in open(0):\n print(1 / (len(line) * 0) + 1)",
     "line 2, in <module> | print(1 / (len(line) * 0) + 1) | ZeroDivisionError"),
    ("node f", "process.stdin.on('data', () => { throw Error('no good') })", "Error: no good"),
    ("timeout 60 awk -f f; true", "{ print 1 }", "--foreground"),
])
def test_a_failure_says_what_to_change(box, command, script, says):
    box.write("f", script)
    config = box.grid(command=command, timeout=1 if "timeout" in command else 60, **SMALL)
    said = box.run("query", config, "g", input="1 2", status=1).stderr
    assert says in said and "^^" not in said


@pytest.mark.parametrize("command, says", [
    ("pyhton3 -u", "`pyhton3`, which is not on the PATH"), ("cat | X=1 absent", "`absent`"),
    ("bc -lq absent.bc", "names absent.bc"), ("awk -f prog", "names prog"),
    ("python3 -m a.b", None), ("tee a.log | cat 2>b.log", None), ("while read x; do :; done", None),
    ("f() { cat; }; f", None), ("awk '{ print a.b }'", None), ("PATH=bin absent", None),
])
def test_what_a_command_lacks_is_said_at_the_start(box, command, says):
    said = box.run("query", box.grid(command=command, **SMALL), "g", input="").stderr
    assert says in said if says else "the command" not in said


def test_batches_compute_nothing_twice_and_start_few_processes(box):
    box.run("build", digits_grid(box, batch="yes"), "g", "--threads", 2)
    assert list(stored(box).values()) == TRUTH
    assert len(lines(box, "calls")) == len(TRUTH) and len(lines(box, "starts")) <= 4


# It answers how many more lines are waiting for it.
WAITING = """
    import fcntl, struct, sys, termios, time
    for line in sys.stdin:
        time.sleep(SECONDS)
        print(struct.unpack("i", fcntl.ioctl(0, termios.FIONREAD, b"    "))[0] // len(line))
"""


@EITHER_WAY
def test_only_a_quick_command_gets_batches_and_only_if_allowed(box, batch):
    box.write("f.py", WAITING.replace("time.sleep(SECONDS)", "pass"))
    config = box.grid(command=f"{PYTHON} f.py", batch=batch, **LARGE | dict(depth=6, workers=1))
    scattered = "".join(f"{csv(key)}\n" for key in keys(9, 6)[::2])
    waiting = max(map(int, box.run("query", config, "g", input=scattered).stdout.split()))
    assert waiting > 1 if batch == "yes" else waiting == 0
    assert len(stored(box)) == math.ceil(3003 / 2)

    box.write("f.py", WAITING.replace("SECONDS", "0.05"))
    config = box.grid(command=f"{PYTHON} f.py", batch=batch, workers=1, points="1 2 3", depth=4)
    scattered = "".join(f"{csv(k + 1 for k in key)}\n" for key in keys(3, 4))
    assert set(box.run("query", config, "g", input=scattered).stdout.split()) == {"0"}


@pytest.mark.parametrize("command, settings, batches", [
    ("{} -m rankfs f.py:f", {}, True), ("A=1 {} -B -um rankfs 'f.py:f'", {}, True),
    ("{} -m rankfs f.py:f | cat", {}, False), ("{} -m other rankfs", {}, False),
    ("{} -m rankfs f.py:f", dict(recursive="yes"), False),
    ("{}", dict(recursive="yes", batch="yes"), False),
])
def test_who_gets_batches_unasked_and_who_never(box, command, settings, batches):
    box.write("f.py", "")
    script = box.write("waiting.py", WAITING.replace("time.sleep(SECONDS)", "pass"))
    box.write("python3", f"#!/bin/sh\nexec {PYTHON} -u {script}\n").chmod(0o755)
    config = box.grid(command=command.format("./python3"), **LARGE | settings)
    box.run("build", config, "g", "--threads", 1)
    assert any(stored(box).values()) == batches


@pytest.mark.parametrize("batch, times", [("no", 1), ("yes", 0)])
def test_build_names_batch_once_where_it_would_help(box, batch, times):
    """The advice rests on the clock. A build that was held up may omit it, but never adds it."""
    config = box.grid(command="awk '{ print $1 }'", batch=batch, **LARGE | dict(depth=7))
    for attempt in range(5):
        said = box.run("build", config, "g", "--store", f"store-{attempt}").stderr
        if said.count("`batch = yes`") >= times:
            break
    assert said.count("`batch = yes`") == times


@pytest.mark.parametrize("extra, missing", [(1500, 1510), (1500, 1501), (1, 2), (2998, 2999)])
def test_a_missing_line_does_not_hide_an_extra_one(box, extra, missing):
    box.write("f.py", f"""
        import sys
        for line in sys.stdin:
            if int(line) == {extra}:
                print(7)
            if int(line) != {missing}:
                print(line, end="")
    """)
    config = box.grid(command=f"{PYTHON} f.py", range="0 2999", columns=3000, depth=1,
                      type="uint32", store="store")
    said = box.run("build", config, "g", "--threads", 1, status=1).stderr
    assert f"at arguments {extra}: " in said and "unasked" in said
    assert all(rank == value for rank, value in stored(box).items())


THREADS = """
    import os, random, sys, threading, time
    def answer(line):
        time.sleep(random.random() / 2000)
        os.write(1, line.replace(" ", "").encode())
    for line in sys.stdin:
        threading.Thread(target=answer, args=[line]).start()
"""


@pytest.mark.parametrize("command", [
    f"{PYTHON} f.py", "while read a b c d; do echo $a$b$c$d & done",
    "node -e \"require('readline').createInterface({input: process.stdin}).on('line', l => "
    "setTimeout(() => console.log(l.replace(/ /g, '')), 3 * Math.random()))\"",
])
def test_a_command_that_answers_out_of_turn_gets_no_batches(box, command):
    box.write("f.py", THREADS)
    box.run("build", box.grid(command=command, **LARGE), "g")
    assert list(stored(box).values()) == TRUTH


@pytest.mark.parametrize("trouble, says, once", [
    ("raise ValueError('no good')", "no good", True), ("value = 'text'", "not a number", True),
    ("value = -1", "cannot hold", True), ("time.sleep(99)", "timed out", True),
    ("print(value); sys.exit(3)", "status 3", False), ("sys.exit(0)", "no answer", True),
    ("continue", "timed out", False), ("print('debugging')", "debugging", False),
])
@EITHER_WAY
def test_a_failure_names_its_own_row(box, trouble, says, once, batch):
    config = digits_grid(box, trouble, timeout=SHORT_TIMEOUT if says == "timed out" else 60,
                         batch=batch)
    said = box.run("build", config, "g", "--threads", 1, status=1).stderr
    may_name_the_batch = batch == "yes" and trouble in ("continue", "print(value); sys.exit(3)")
    assert says in said
    assert "at arguments 2 3 4 5: " in said or (may_name_the_batch and "in the batch of" in said)
    assert_sound(box)
    assert TROUBLED not in stored(box)
    if once:
        assert len(stored(box)) == len(TRUTH) - 1
        # Rows that were sent along with the failing one, and after it, may be asked again.
        in_step = batch == "no" and says != "cannot hold"
        calls = [row for row in lines(box, "calls") if in_step or row < "2 3 4 5"]
        assert len(set(calls)) == len(calls)


@pytest.mark.parametrize("trouble, says", [
    ("raise ValueError('no good')", "no good"), ("continue", "timed out"), ("print(1)", "unasked"),
    ("time.sleep(1.2)", None),
])
@EITHER_WAY
def test_trouble_far_into_a_very_quick_script_shifts_nothing(box, trouble, says, batch):
    box.write("f.py", f"""
        import sys, time
        for line in sys.stdin:
            if line == "2 3 4 5 6 7 8\\n":
                {trouble}
            print(line.replace(" ", ""), end="")
    """)
    config = box.grid(command=f"{PYTHON} f.py", batch=batch, **LARGE | dict(depth=7),
                      timeout=SHORT_TIMEOUT if says == "timed out" else 60)
    said = box.run("build", config, "g", "--threads", 1, status=1 if says else 0).stderr
    truth = [int("".join(map(str, key))) for key in keys(9, 7)]
    assert all(truth[rank] == value for rank, value in stored(box).items())
    if says:
        may_name_the_batch = batch == "yes" and says != "no good"
        assert says in said
        assert "arguments 2 3 4 5 6 7 8: " in said or (may_name_the_batch and "batch of" in said)


def test_a_script_may_take_each_read_for_a_line(box):
    box.write("f.py", """
        import os
        while line := os.read(0, 9999):
            print(int(b"".join(line.split()[:7])))
    """)
    box.run("build", box.grid(command=f"{PYTHON} f.py", **LARGE | dict(depth=7)), "g")
    assert list(stored(box).values()) == [int("".join(map(str, key))) for key in keys(9, 7)]


def test_a_query_names_the_line_that_failed_in_a_batch(box):
    config = digits_grid(box, "raise ValueError", workers=1, batch="yes")
    rows = keys(9, 4)[TROUBLED % 2::2]
    said = box.run("query", config, "g", input="".join(f"{csv(key)}\n" for key in rows),
                   status=1).stderr
    assert f":{rows.index((2, 3, 4, 5)) + 1}: at arguments 2 3 4 5" in said


@pytest.mark.parametrize("before, batch", [("", "no"), ("cat | ", "no"), ("", "yes")])
def test_a_slow_row_does_not_hold_back_those_before_it(box, before, batch):
    config = digits_grid(box, "time.sleep(999)", before, timeout=999, batch=batch)
    with box.mount(config) as mount:
        build = box.start("build", config, "g", "--threads", 1)
        wait_for(lambda: len(stored(box)) == TROUBLED)
        assert mount.text("g/key/2,3,4,4") == "2344\n"
        build.kill()
    assert_sound(box)


def test_exact_values_come_in_batches_too(box):
    config = digits_grid(box, batch="yes")
    rows = "".join(f"{csv(key)}\n" for key in keys(9, 4))
    found = box.run("query", config, "g", "--method", "exact", input=rows).stdout
    assert list(map(int, found.split())) == TRUTH


def test_a_long_line_may_come_after_short_ones(box):
    config = box.grid(command="while read x; do echo ${#x}; done", depth=256, workers=1,
                      points="0 0.30000000000000004")
    rows = "".join(csv([0] * (256 - n) + [0.30000000000000004] * n) + "\n" for n in (0, 1, 2, 256))
    assert box.run("query", config, "g", input=rows).stdout.split() == ["511", "529", "547", "5119"]


@pytest.mark.parametrize("outputs", [300, 4096])
def test_a_long_reply_to_a_question_arrives_whole(box, outputs):
    box.write("f.py", f"""
        import sys
        for line in sys.stdin:
            if int(line):
                print("?", int(line) - 1, " " * 20000)
            print(input() if int(line) else f"{{1 / 3}} " * {outputs})
    """)
    config = box.grid(command=f"{PYTHON} f.py", recursive="yes", points="0 1 2 3", depth=1,
                      outputs=outputs, type="float64")
    found = box.run("query", config, "g", input="3").stdout
    assert list(map(float, found.split())) == [1 / 3] * outputs


@pytest.mark.parametrize("number, warnings", [(2**53 + 1, 1), (2**60, 0), ("1e23", 0)])
def test_a_whole_number_that_is_rounded_gives_one_warning(box, number, warnings):
    config = box.grid(command=f"while read x; do echo {number}; done", type="float64", **SMALL)
    assert box.run("build", config, "g").stderr.count("`type = int64`") == warnings


def build_after(box, setup, config, **options):
    """Builds with four threads, once `setup` has run among mounts of its own."""
    harness.need_root()
    return box.shell("unshare", "--mount", "sh", "-ec", f'{setup}; exec "$@"', "sh", harness.RANKFS,
                     "build", config, "g", "--threads", "4", **options)


@pytest.mark.parametrize("terminals, ending", [(1, ""), (2, ""), (2, "; echo done")])
def test_a_build_goes_on_with_the_terminals_that_are_left(box, terminals, ending):
    config = box.grid(command=f"while read a b c d; do echo $a$b$c$d; done{ending}", **LARGE)
    build_after(box, f"mount -t devpts -o newinstance,max={terminals} devpts /dev/pts; "
                "mount --bind /dev/pts/ptmx /dev/ptmx", config)
    assert list(stored(box).values()) == TRUTH


def test_a_missing_ptmx_is_named(box):
    said = build_after(box, "mount -t tmpfs tmpfs /dev", digits_grid(box), status=1).stderr
    assert "/dev/ptmx: No such file" in said


def test_a_build_goes_on_with_the_descriptors_that_are_left(box):
    box.run("build", digits_grid(box), "g", "--threads", 16,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32)))
    assert list(stored(box).values()) == TRUTH


@pytest.mark.parametrize("room, status", [("flock -n .", 0), ("false", 1)])
def test_a_build_goes_on_with_the_processes_that_are_left(box, room, status):
    """The lock stands for a limit with room for one command, since root has no real limit."""
    command = f"{room} awk '{{ print $1 $2 $3 $4 }}' || {{ echo 'sh: Cannot fork' >&2; exit 2; }}"
    done = box.run("build", box.grid(command=command, **LARGE), "g", "--threads", 4, status=status)
    assert "Cannot fork" in done.stderr if status else list(stored(box).values()) == TRUTH


@pytest.mark.parametrize("script, answer", [
    ("cat | { sleep 0.05; echo 42; while read x; do sleep 0.05; echo $x; done; }", ""),
    ("awk '{ print $1 } END { print NR }'", "2\n")], ids=["greeting", "summary"])
def test_a_slow_start_does_not_confuse_a_greeting_with_a_summary(box, script, answer):
    box.write("f.sh", f"[ -e once ] && sleep 1; touch once; {script}\n")
    config = box.grid(command="sh f.sh", logs="once", workers=1, points="1 2 3", depth=1)
    assert box.run("query", config, "g", input="2\n", status=0 if answer else 1).stdout == answer
