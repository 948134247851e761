# Scores five sorted dice in each of Yahtzee's lower boxes: three of a kind, four of a kind,
# full house, small straight, large straight, Yahtzee and chance.
{
    sum = $1
    alike = most = run = longest = 1
    for (i = 2; i <= NF; i++) {
        sum += $i
        step = $i - $(i - 1)
        alike = step == 0 ? alike + 1 : 1
        run = step > 1 ? 1 : run + step
        if (alike > most) most = alike
        if (run > longest) longest = run
    }
    house = most == 3 && $1 == $2 && $4 == $5
    print sum * (most >= 3), sum * (most >= 4), 25 * house, 30 * (longest >= 4),
          40 * (longest == 5), 50 * (most == 5), sum
}
