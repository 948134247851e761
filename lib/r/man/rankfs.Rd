\name{rankfs}
\alias{rankfs_open}
\alias{rankfs_close}
\alias{rankfs_eval}
\alias{rankfs_gradient}
\title{Values and gradients from a rankfs table}
\description{Opens a table, and answers rows of arguments by the table's own method.}
\usage{
rankfs_open(path, grid = NULL)
rankfs_eval(table, rows)
rankfs_gradient(table, rows)
rankfs_close(table)
}
\arguments{
  \item{path}{A configuration, a store or a pack.}
  \item{grid}{The grid's name, if the configuration has several.}
  \item{table}{What \code{rankfs_open} returned.}
  \item{rows}{One row as a vector, or a matrix or data frame of rows.}
}
\value{An array by row, then by argument for a gradient, and then by output if there are several.}
