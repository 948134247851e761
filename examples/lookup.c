/* usage: cc lookup.c $(pkg-config --cflags --libs rankfs) -o lookup && ./lookup grids.ini */
#include <rankfs_config.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    const double rows[2][3] = {{0, 0.1, 0.4}, {0.5, 0, 0.5}};
    double values[2];
    struct rankfs_error error;
    struct rankfs_table *table =
        rankfs_open_config(argc > 1 ? argv[1] : "grids.ini", "luce", 0, &error);
    int failed = !table || rankfs_eval(table, 2, rows[0], 3, values, 1, RANKFS_DEFAULT, &error);

    if (failed)
        fprintf(stderr, "%s\n", error.message);
    else
        printf("%.3f %.3f\n", values[0], values[1]);
    rankfs_close(table);
    return failed;
}
