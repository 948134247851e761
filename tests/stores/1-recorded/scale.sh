while read -r a b; do
    echo "$a $b" >>"$2"
    echo $(((a + b) * $(cat "$1")))
done
