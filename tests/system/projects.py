"""Small projects in many languages. Each answers x * (K + D + RATE), and logs each call.

K is in a file of code that the command does not name, D is in a data file, and RATE is a variable.
"""

import harness
from scripts import PYTHON, put

AXIS = dict(points="1 2 3", depth=1)

C_PROGRAM = r"""
    #include <stdio.h>
    #include <stdlib.h>
    int helper(void);
    int main(void) {
        int d, x, rate = getenv("RATE") ? atoi(getenv("RATE")) : 0;
        if (fscanf(fopen("data.txt", "r"), "%d", &d) != 1) return 1;
        while (scanf("%d", &x) == 1) {
            FILE *calls = fopen("calls", "a");
            fputs("call\n", calls);
            fclose(calls);
            printf("%d\n", x * (helper() + d + rate));
        }
    }
"""
PLUGIN = r"""
    #include <rankfs_plugin.h>
    #include <stdio.h>
    #include <stdlib.h>
    static int d;
    static int compute(const struct rankfs_batch *b) {
        FILE *calls = fopen("HERE/calls", "a");
        fputs("call\n", calls);
        fclose(calls);
        if (!d && fscanf(fopen("HERE/data.txt", "r"), "%d", &d) != 1) return 1;
        for (size_t i = 0; i < b->count; i++)
            b->values[i] = b->arguments[i] * (K + d + (getenv("RATE") ? atoi(getenv("RATE")) : 0));
        return 0;
    }
    RANKFS_PLUGIN(rankfs_plugin, compute, RANKFS_PLUGIN_SERIAL);
"""

# The command, its script, the helper's name, and the helper's text.
SCRIPTS = {
    "python": (f"{PYTHON} main", """
        import os, sys
        from pkg.helper import K
        d = int(open("data.txt").read())
        for line in sys.stdin:
            print("call", file=open("calls", "a"))
            print(int(line) * (K + d + int(os.environ.get("RATE", 0))))
    """, "pkg/helper.py", "K = {}\n"),
    "r": ("Rscript main", """
        source("helper.R")
        d <- read.csv("data.txt", header = FALSE)[1, 1]
        input <- file("stdin", "r")
        while (length(line <- readLines(input, 1))) {
            cat("call\\n", file = "calls", append = TRUE)
            cat(as.numeric(line) * (K + d + as.numeric(Sys.getenv("RATE", "0"))), "\\n")
        }
    """, "helper.R", "K <- {}\n"),
    "perl": ("perl main", """
        require "./helper.pl";
        open(my $data, "<", "data.txt"); my $d = <$data>;
        while (<STDIN>) {
            open(my $calls, ">>", "calls"); print $calls "call\\n"; close $calls;
            print $_ * ($K + $d + $ENV{RATE}), "\\n";
        }
    """, "helper.pl", "$K = {};\n"),
    "node": ("node main", """
        const fs = require("fs"), K = require("./helper"), d = +fs.readFileSync("data.txt")
        require("readline").createInterface({input: process.stdin}).on("line", x => {
            fs.appendFileSync("calls", "call\\n")
            console.log(x * (K + d + +(process.env.RATE || 0)))
        })
    """, "helper.js", "module.exports = {}\n"),
    "awk": ("gawk -f main", """
        @include "helper.awk"
        BEGIN { getline d < "data.txt" }
        { print "call" >> "calls"; close("calls"); print $1 * (K + d + ENVIRON["RATE"]) }
    """, "helper.awk", "BEGIN {{ K = {} }}\n"),
    "shell": ("sh main", """
        . ./helper
        while read x; do echo call >>calls; echo $((x * (K + $(cat data.txt) + ${RATE:-0}))); done
    """, "helper", "K={}\n"),
}
LANGUAGES = [*SCRIPTS, "compiled", "plugin"]


class Project:
    def __init__(self, box, language, **settings):
        self.box, self.language = box, language
        self.set_data(10)
        self.set_code(1)
        if language == "compiled":
            box.shell("cc", box.write("main.c", C_PROGRAM), "-o", "main", "-L.", "-lhelper",
                      "-Wl,-rpath,$ORIGIN")
        elif language != "plugin":
            put(box, "main", SCRIPTS[language][1])
        function = (dict(plugin="f.so") if language == "plugin" else
                    dict(command=SCRIPTS[language][0] if language in SCRIPTS else "./main"))
        self.config = box.grid(**function, **AXIS | settings)

    def set_data(self, d):
        put(self.box, "data.txt", f"{d}\n")

    def set_code(self, k):
        if self.language == "compiled":
            self.box.plugin("libhelper", f"int helper(void) {{ return {k}; }}")
        elif self.language == "plugin":
            self.box.plugin("f", f"#define K {k}" + PLUGIN.replace("HERE", str(self.box.path)))
        else:
            put(self.box, SCRIPTS[self.language][2], SCRIPTS[self.language][3].format(k))

    def take_calls(self):
        """How many there have been since this was last asked."""
        path = self.box.path / "calls"
        count = len(path.read_text().splitlines()) if path.exists() else 0
        path.unlink(missing_ok=True)
        return count

    def ask(self, prefix=(), program=harness.RANKFS, **variables):
        """The answer for 2, and whether that took a call."""
        done = self.box.shell(*prefix, program, "query", self.config, "g", input="2", env=variables)
        return int(done.stdout), self.take_calls() > 0
