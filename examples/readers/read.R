# usage: Rscript read.R MOUNT/GRID COLUMN...
# R has no mmap without a package, so this seeks.
words <- commandArgs(trailingOnly = TRUE)
grid <- jsonlite::read_json(file.path(words[1], "grid.json"))
if (grid$format > 2) stop("this reader does not know the format of grid.json")
given <- as.numeric(words[-1])
key <- c()
valid <- length(given) == grid$depth
for (group in grid$groups) {
  part <- given[length(key) + seq_len(group$depth)]
  valid <- valid && (group$repeats == 0 || max(table(part)) <= group$repeats)
  key <- c(key, if (group$ordered) part else sort(part))
}
if (!valid || !all(mapply(function(column, kept) column %in% unlist(kept), key, grid$kept))) {
  stop("not a key of this grid")
}
rank <- sum(mapply(function(column, row) as.numeric(row[[column + 1]]), key, grid$offsets))
kind <- substr(grid$dtype, 2, 2)
size <- as.numeric(substring(grid$dtype, 3))
values <- file(file.path(words[1], "values"), "rb")
invisible(seek(values, rank * grid$outputs * size))
bytes <- readBin(values, "raw", grid$outputs * size)
stopifnot(length(bytes) == grid$outputs * size) # a read that fails is just short
if (kind == "f") {
  entry <- readBin(bytes, "double", grid$outputs, size, endian = "little")
} else { # R's own integers cannot hold every one of 32 bits
  entry <- colSums(matrix(as.numeric(bytes), size) * 256^(seq_len(size) - 1))
  entry <- entry - (kind == "i" & entry >= 2^31) * 2^32
}
writeLines(paste(sprintf("%.17g", entry), collapse = " "))
