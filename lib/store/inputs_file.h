/*
 * The file in which a store records its function's inputs. It only grows. It has a lock of its own,
 * which over NFS also brings this machine's copy up to date. On failure, these set errno.
 */
#ifndef LIB_INPUTS_FILE_H
#define LIB_INPUTS_FILE_H

#include "lib/store/store.h"

/* The whole text of a store's or a pack's, to free. */
char *store_read_inputs(const struct store *store);

/* Opens it, and waits for the lock. */
int inputs_file_lock(const struct store *store, bool to_write);
void inputs_file_unlock(int *fd);

#define AUTO_UNLOCK __attribute__((cleanup(inputs_file_unlock)))

uint64_t inputs_file_size(int fd);
char *inputs_file_read(int fd, uint64_t start);

/* Adds all of the text and syncs it, or else adds none. */
int inputs_file_append(int fd, const char *text);

#endif
