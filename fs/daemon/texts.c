/* Keeping the kernel's size and pages of a looked-up file in step with its text. */
#include "fs/daemon/texts.h"

#include <string.h>

#include "fs/daemon/keypath_cache.h"

static void set_text(struct node *node, char *text, uint64_t size)
{
    free(node->text);
    node->text = text;
    node->size = size;
    node->pushed = false;
}

uint64_t texts_size(struct texts *texts, const struct node *node)
{
    pthread_mutex_lock(&texts->lock);
    const uint64_t size = node->size;
    pthread_mutex_unlock(&texts->lock);
    return size;
}

uint64_t texts_measure(struct texts *texts, struct node *node)
{
    uint64_t size = texts_size(texts, node);
    char *text;

    if (size || node_make_text(node, &(struct request){.stored_only = true}, &text, &size, NULL))
        return size;
    pthread_mutex_lock(&texts->lock);
    if (node->text)
        free(text);
    else
        set_text(node, text, size);
    size = node->size;
    pthread_mutex_unlock(&texts->lock);
    return size;
}

/*
 * Both notifications lock the file's pages, and must never wait behind a read that we have yet to
 * answer. So this is for a node that is not open, and no open() of it is answered meanwhile.
 */
static void tell_kernel(struct fuse_session *session, struct node *node, char *text, uint64_t size)
{
    const bool differs =
        text && node->text && (size != node->size || memcmp(text, node->text, size) != 0);

    if (differs || (text && !node->text))
        set_text(node, text, size);
    else
        free(text);
    /* notify_store() can only make a file longer, so a changed text is invalidated first. */
    if (differs)
        fuse_lowlevel_notify_inval_inode(session, node->id, 0, 0);
    if (node->text && !node->pushed) {
        struct fuse_bufvec pages = FUSE_BUFVEC_INIT(node->size);

        pages.buf[0].mem = node->text;
        fuse_lowlevel_notify_store(session, node->id, 0, &pages, 0);
        node->pushed = true;
    }
}

int texts_open(struct texts *texts, struct fuse_session *session, struct node *node, char *text,
               uint64_t size, struct rankfs_error *error)
{
    pthread_mutex_lock(&texts->lock);
    const bool refused = !node->opens && texts->open >= KEYPATH_MOST_OPEN && !node->kind->changes;
    const bool is_first_opening = !refused && !node->opens;

    if (!refused)
        node->opens++;
    if (is_first_opening) {
        texts->open++;
        tell_kernel(session, node, text, size);
    } else {
        free(text);
    }
    pthread_mutex_unlock(&texts->lock);
    return refused ? fail(error, ENFILE,
                          "%d key paths are open, which is the most for one mount: close some",
                          KEYPATH_MOST_OPEN)
                   : 0;
}

void texts_close(struct texts *texts, struct node *node)
{
    pthread_mutex_lock(&texts->lock);
    node->opens--;
    if (!node->opens)
        texts->open--;
    pthread_mutex_unlock(&texts->lock);
}
