#!/bin/sh
# Builds rankfs, mounts grids.ini, and reads it with cat and with mmap. It leaves the mount in place.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
build=${RANKFS_BUILD:-$root/build}

show() {
    printf '\n$ %s\n' "$1"
    timeout 60 sh -c "$1"
}

"$root/.ci/install" build demo
"$root/.ci/build" "$build"
# Debian's NumPy belongs to the system's Python.
PATH=$(cd "$build/fs" && pwd):/usr/bin:$PATH

# A copy, since root will not mount a configuration in a clone that another user owns.
place=$(mktemp -d "${TMPDIR:-/tmp}/rankfs-demo.XXXXXX")
cp -r "$root/examples/grids.ini" "$root/examples/functions" "$place"
chmod -R go-w "$place"
cd "$place"
mkdir mnt
printf '\nIn %s:\n' "$place"

show 'rankfs mount grids.ini mnt && ls mnt mnt/luce'
show 'cat mnt/luce/at/0,0.1,0.4 mnt/luce/at/exact/0,0.1,0.4'
show 'cat mnt/icm/at/3000,5000,2000'
show 'cat mnt/yahtzee/at/5,2,5,2,5'
show "python3 -c 'import numpy; v = numpy.load(\"mnt/luce/values.npy\", mmap_mode=\"r\"); print(v.size, v[-3:])'"
show 'head -n 3 mnt/luce/status'

cat <<END

It is still mounted, and each grid has a README: cat $place/mnt/luce/README
The program is $(command -v rankfs)
To unmount: fusermount3 -u $place/mnt
END
