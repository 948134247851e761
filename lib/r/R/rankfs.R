# A table is an environment, so that a forked or restored copy can open itself again.

rankfs_open <- function(path, grid = NULL) {
  stopifnot(is.character(path), length(path) == 1,
            is.null(grid) || is.character(grid) && length(grid) == 1)
  table <- structure(new.env(parent = emptyenv()), class = "rankfs_table")
  path <- path.expand(path)
  table$path <- if (startsWith(path, "/")) path else file.path(getwd(), path)
  table$grid <- grid
  handle_of(table)
  table
}

rankfs_close <- function(table) {
  .Call(C_close, table$handle)
  table$closed <- TRUE
  invisible(NULL)
}

handle_of <- function(table) {
  stopifnot(inherits(table, "rankfs_table"))
  if (isTRUE(table$closed)) stop("the table is closed", call. = FALSE)
  if (!.Call(C_is_usable, table$handle)) {
    list2env(.Call(C_open, table$path, table$grid), table)
  }
  table$handle
}

# Rows as a matrix of doubles. For a table of one argument, a vector is many rows.
as_rows <- function(table, rows) {
  parts <- if (is.data.frame(rows)) rows else list(rows)
  is_plain <- function(part) (is.numeric(part) || is.logical(part)) && !inherits(part, "integer64")
  if (!all(vapply(parts, is_plain, TRUE)) || length(dim(rows)) > 2) {
    stop("the rows must be a vector, a matrix or a data frame of numbers", call. = FALSE)
  }
  if (is.data.frame(rows)) rows <- as.matrix(rows)
  if (!is.matrix(rows)) rows <- if (table$depth == 1) matrix(rows) else t(rows)
  if (!is.double(rows)) storage.mode(rows) <- "double"
  rows
}

look_up <- function(table, rows, is_gradient) {
  handle <- handle_of(table)
  is_one_row <- length(dim(rows)) < 2 && table$depth > 1
  rows <- as_rows(table, rows)
  answers <- .Call(C_look_up, handle, rows, colnames(rows), is_gradient)
  outputs <- if (table$each) ncol(rows) else table$outputs
  sizes <- c(if (!is_one_row) nrow(rows), if (is_gradient) ncol(rows),
             if (table$each || outputs > 1) outputs)
  if (length(sizes) > 1) dim(answers) <- sizes
  answers
}

rankfs_eval <- function(table, rows) look_up(table, rows, FALSE)

rankfs_gradient <- function(table, rows) look_up(table, rows, TRUE)

print.rankfs_table <- function(x, ...) {
  cat(sprintf("<rankfs table %s: %d arguments, %d outputs>\n", x$name, x$depth, x$outputs))
  invisible(x)
}
