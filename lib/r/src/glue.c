/* The calls behind the R package. R keeps a matrix by columns, and the library takes it by rows. */
#include <R.h>
#include <R_ext/Rdynload.h>
#include <Rinternals.h>
#include <rankfs_config.h>
#include <string.h>
#include <unistd.h>

enum { PIECE = 4096 }; /* numbers that are turned round at a time, so that they stay in the cache */
enum { NOTICES = 1024 };

/* A handle's tag is the process that opened it. After a fork, the child must open its own. */
static SEXP is_usable(SEXP handle)
{
    return Rf_ScalarLogical(TYPEOF(handle) == EXTPTRSXP && R_ExternalPtrAddr(handle) &&
                            Rf_asInteger(R_ExternalPtrTag(handle)) == getpid());
}

static void finalize(SEXP handle)
{
    if (!Rf_asLogical(is_usable(handle)))
        return;
    rankfs_close(R_ExternalPtrAddr(handle));
    R_ClearExternalPtr(handle);
}

static SEXP close_table(SEXP handle)
{
    finalize(handle);
    return R_NilValue;
}

static SEXP open_table(SEXP path, SEXP grid)
{
    const char *names[] = {"handle", "name", "depth", "outputs", "each", ""};
    SEXP opened = PROTECT(Rf_mkNamed(VECSXP, names)), owner = PROTECT(Rf_ScalarInteger(getpid()));
    struct rankfs_error problem;
    struct rankfs_table *table = rankfs_open_config(
        Rf_translateChar(STRING_ELT(path, 0)),
        Rf_isNull(grid) ? NULL : Rf_translateCharUTF8(STRING_ELT(grid, 0)), 0, &problem);

    if (!table)
        Rf_errorcall(R_NilValue, "%s", problem.message);
    const struct rankfs_shape *shape = rankfs_shape_of(table);
    SET_VECTOR_ELT(opened, 0, R_MakeExternalPtr(table, owner, R_NilValue));
    R_RegisterCFinalizerEx(VECTOR_ELT(opened, 0), finalize, TRUE);
    SET_VECTOR_ELT(opened, 1, Rf_mkString(shape->name));
    SET_VECTOR_ELT(opened, 2, Rf_ScalarInteger((int)shape->depth));
    SET_VECTOR_ELT(opened, 3, Rf_ScalarInteger((int)shape->outputs));
    SET_VECTOR_ELT(opened, 4, Rf_ScalarLogical(shape->each != 0));
    UNPROTECT(2);
    return opened;
}

static void add_notice(void *context, const char *message)
{
    char *end = strchr(context, '\0');

    snprintf(end, NOTICES - strlen(context), "%s%s", end == context ? "" : "\n", message);
}

/* The library saves its notices until somebody listens. */
static void pass_on_notices(struct rankfs_table *table)
{
    char notices[NOTICES] = "";

    rankfs_on_notice(table, add_notice, notices);
    rankfs_on_notice(table, NULL, NULL);
    if (*notices)
        Rf_warningcall(R_NilValue, "%s", notices);
}

/* Which of R's columns each argument is in. */
static size_t *order_of(struct rankfs_table *table, SEXP names, size_t length)
{
    size_t *order = (size_t *)R_alloc(length, sizeof *order);
    const char **spelt = (const char **)R_alloc(length, sizeof *spelt);
    struct rankfs_error problem;

    for (size_t i = 0; i < length; i++)
        spelt[i] = Rf_isNull(names) ? "" : Rf_translateCharUTF8(STRING_ELT(names, (R_xlen_t)i));
    if (rankfs_order_columns(table, spelt, length, 0, order, &problem))
        Rf_errorcall(R_NilValue, "%s", problem.message);
    return order;
}

static SEXP look_up(SEXP handle, SEXP matrix, SEXP names, SEXP gradient)
{
    struct rankfs_table *table = R_ExternalPtrAddr(handle);
    const struct rankfs_shape *shape = rankfs_shape_of(table);
    const int is_gradient = Rf_asLogical(gradient);
    const size_t count = Rf_nrows(matrix), length = Rf_ncols(matrix);
    const size_t outputs = shape->each ? length : shape->outputs;
    const size_t width = outputs * (is_gradient ? length : 1), most = 64 + PIECE / (1 + length);
    const size_t *order = order_of(table, names, length);
    double *rows = (double *)R_alloc(most * length + 1, sizeof *rows);
    double *found = (double *)R_alloc(most * width + 1, sizeof *found);
    SEXP answers = PROTECT(Rf_allocVector(REALSXP, (R_xlen_t)(count * width)));
    const double *from = REAL(matrix);
    double *to = REAL(answers);
    struct rankfs_error problem;

    for (size_t first = 0; first < count; first += most) {
        const size_t piece = count - first < most ? count - first : most;

        for (size_t i = 0; i < length; i++)
            for (size_t row = 0; row < piece; row++)
                rows[row * length + i] = from[order[i] * count + first + row];
        if ((is_gradient ? rankfs_gradient : rankfs_eval)(table, piece, rows, length, found,
                                                          outputs, RANKFS_DEFAULT, &problem))
            Rf_errorcall(R_NilValue, "row %zu: %s", first + problem.row + 1, problem.message);
        for (size_t k = 0; k < width; k++) {
            const size_t column = is_gradient ? k - k % length + order[k % length] : k;

            for (size_t row = 0; row < piece; row++)
                to[column * count + first + row] = found[row * width + k];
        }
        R_CheckUserInterrupt();
    }
    pass_on_notices(table);
    UNPROTECT(1);
    return answers;
}

void R_init_rankfs(DllInfo *library);
void R_init_rankfs(DllInfo *library)
{
    static const R_CallMethodDef calls[] = {
        {"C_open", (DL_FUNC)open_table, 2},
        {"C_close", (DL_FUNC)close_table, 1},
        {"C_is_usable", (DL_FUNC)is_usable, 1},
        {"C_look_up", (DL_FUNC)look_up, 4},
        {0},
    };

    R_registerRoutines(library, NULL, calls, NULL, NULL);
    R_useDynamicSymbols(library, FALSE);
}
