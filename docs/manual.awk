# Turns a page of docs/ into scdoc's input. It knows only the Markdown that those pages use.
# A table becomes a list of its first cells, each with the rest of its row beneath.

function escape(text) {
    gsub(/[\\*_]/, "\\\\&", text)
    return text
}

function inline(text,    count, parts, i, label) {
    while (match(text, /\[[^]]*\]\([^)]*\)/)) {
        label = substr(text, RSTART + 1, index(substr(text, RSTART), "](") - 2)
        text = substr(text, 1, RSTART - 1) label substr(text, RSTART + RLENGTH)
    }
    gsub(/\*\*/, "`", text)
    count = split(escape(text), parts, "`")
    text = parts[1]
    for (i = 2; i <= count; i++)
        text = text "*" parts[i]
    return text
}

/^# / { printf "%s(%s)\n\n# NAME\n\n%s - %s\n\n# DESCRIPTION\n", name, section, name, purpose; next }
/^```/ { literal = !literal; print "\t```"; next }
literal { gsub(/\\/, "&&"); print "\t" $0; next }
/^## / { print "# " toupper(substr($0, 4)); next }
/^### / { print substr($0, 2); next }
/^\|-/ { next }
/^\|/ {
    count = split(substr($0, 3, length($0) - 4), cells, / \| /)
    if (!in_table++) {
        third = cells[3]
        next
    }
    print inline(cells[1]) "\n\t" inline(cells[2])
    print (count > 2 && cells[3] != "" ? "\t" third ": " inline(cells[3]) ".\n" : "")
    next
}
{ in_table = 0; print inline($0) }

END {
    print "\n# SEE ALSO\n\n" (section == 1 ? "*rankfs.ini*(5)" : "*rankfs*(1)") ", *fusermount3*(1)."
    print "The other pages named here are in " escape(documents) "/docs."
}
