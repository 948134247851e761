/* usage: FUZZER DIRECTORY. Stands in for libFuzzer, so that any build runs the saved inputs. */
#include <fcntl.h>
#include <glob.h>

#include "tests/fuzz/fuzz.h"

int main(int argc, char **argv)
{
    static uint8_t data[1 << 20];
    glob_t inputs;

    REQUIRE(argc == 2 && chdir(argv[1]) == 0 && glob("*", 0, NULL, &inputs) == 0);
    for (size_t i = 0; i < inputs.gl_pathc; i++) {
        AUTO_CLOSE int fd = open(inputs.gl_pathv[i], O_RDONLY);
        const ssize_t size = file_read_at(fd, data, sizeof data, 0);

        fprintf(stderr, "%s\n", inputs.gl_pathv[i]);
        REQUIRE(size >= 0);
        LLVMFuzzerTestOneInput(data, size);
    }
    globfree(&inputs);
    return 0;
}
