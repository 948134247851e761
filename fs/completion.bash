# shellcheck shell=bash
# Commands and options are read from --help, and grids from the configuration, so none can go stale.

_rankfs_offer() {
    local word
    while read -r word; do
        [[ $word == "$current"* ]] && COMPREPLY+=("$word")
    done
}

_rankfs() {
    local program=$1 current=$2 previous=$3 command=${COMP_WORDS[1]}
    local config=${COMP_WORDS[2]/#\~/$HOME}

    COMPREPLY=()
    if ((COMP_CWORD == 1)); then
        _rankfs_offer < <("$program" --help | sed -n 's/^  \([a-z]\+\)  .*/\1/p' && printf '%s\n' --help --version)
    elif [[ $previous == --method ]]; then
        _rankfs_offer < <(printf '%s\n' nearest linear quadratic cubic chebyshev ongrid exact)
    elif [[ $previous == --decimal ]]; then
        _rankfs_offer < <(printf '%s\n' point comma)
    elif [[ $current == -* ]]; then
        _rankfs_offer < <("$program" "$command" --help | sed -n 's/^  \(-., \)\?\(-[-a-z]\+\).*/\2/p' | sort -u)
    elif ((COMP_CWORD == 3)) && [[ $command != mount && -f $config && $config != *.rankfs ]]; then
        _rankfs_offer < <(sed -n 's|^\s*\[\s*\([^]/]*[^]/ ]\)\s*[]/].*|\1|p' "$config" | sort -u)
    fi
    return 0
}

complete -o default -o filenames -F _rankfs rankfs
