#!/bin/sh
# usage: sh read.sh MOUNT/GRID COLUMN...
set -eu
directory=$1
shift
place=$(jq -r '. as $grid | $ARGS.positional as $given
    | if .format > 2 then error("this reader does not know the format of grid.json") else . end
    | reduce .groups[] as $group ([]; . + ($given[length:length + $group.depth]
        | if $group.repeats > 0 and any(group_by(.)[]; length > $group.repeats)
          then error("not a key of this grid") elif $group.ordered then . else sort end))
    | to_entries
    | if ($given | length) == $grid.depth
          and all(.[]; . as $c | $grid.kept[$c.key] | index($c.value))
      then map($grid.offsets[.key][.value]) | add else error("not a key of this grid") end
    | "\(.) \($grid.dtype[1:] | sub("i"; "d")) \(($grid.dtype[2:] | tonumber) * $grid.outputs)"' \
    "$directory/grid.json" --jsonargs "$@")
echo "$place" | {
    read -r rank type size
    od -An -v -t "$type" -w"$size" -j "$((rank * size))" -N "$size" "$directory/values"
}
