# usage: Rscript loops.R TABLE ROWS COUNT
# Prints the least seconds for a row in one batch, and the sum of the values.
library(rankfs)
words <- commandArgs(TRUE)
table <- rankfs_open(words[1])
count <- as.integer(words[3])
rows <- matrix(readBin(words[2], "double", count * table$depth), count, byrow = TRUE)
least <- Inf
for (round in 1:3) {
  started <- Sys.time()
  values <- rankfs_eval(table, rows)
  least <- min(least, as.double(Sys.time() - started, units = "secs") / count)
}
cat(sprintf("%.17g", c(least, sum(values))))
