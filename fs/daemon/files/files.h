/* The kinds of file in a grid's directory. A new one is a source file here and a row in tree.c. */
#ifndef FS_FILES_H
#define FS_FILES_H

#include "fs/daemon/node.h"

#define FILE_MODE (S_IFREG | 0444)
#define DIRECTORY_MODE (S_IFDIR | 0555)

extern const struct kind readme_file, grid_json_file, status_file, values_file, values_npy_file,
    table_tsv_file, stored_npy_link;
extern const struct kind at_directory, exact_directory, gradient_directory, hessian_directory,
    key_directory, rank_directory, unrank_directory, slice_directory;

#endif
