"""Scripts and their files, for the tests of what counts as a command's function."""

AXIS = dict(points="1 2 3", depth=2)
PYTHON = "/usr/bin/python3"

# It multiplies the sum of its line by the last number in the file that it is given.
SCALE = "while read a b; do echo $(((a + b) * $(tail -n 1 $1))); done"
LOOP = "import sys\nfor line in sys.stdin:\n    print(K * sum(map(int, line.split())))\n"


def put(box, name, text, mode=0o644):
    (box.path / name).parent.mkdir(parents=True, exist_ok=True)
    box.write(name, text).chmod(mode)


def ask(box, config, rows="1 2", **options):
    return box.run("query", config, "g", input=rows, **options).stdout.split()


def scaled(box, command, edited):
    """Writes the files of a command, and returns a function that sets its factor."""
    put(box, "scale", "#!/bin/sh\n" + SCALE, 0o755)
    put(box, "run.py", "from pkg import K\n" + LOOP)
    put(box, "pkg/__init__.py", "from .inner import K")

    def edit(k):
        text = (f"K = {k}\n" if edited.endswith(".py") else f"{k}\n" if "scale" in command else
                f"#!/bin/sh\nwhile read a b; do echo $(((a + b) * {k})); done\n")
        put(box, edited, text, 0o755)
    edit(1)
    return edit
