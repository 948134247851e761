import sys

from model import K

for line in sys.stdin:
    with open(sys.argv[1], "a") as log:
        log.write(line)
    print(K * sum(map(int, line.split())))
