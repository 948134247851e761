! rankfs for Fortran 2008. Compile this file with your program, and link with -lrankfs.
!
! A row is a vector of arguments, and many rows are the columns of a matrix. Each call takes an
! optional `stat` and `errmsg`, as `allocate` does. With no `stat`, a failure stops the program.
module rankfs
    use, intrinsic :: iso_c_binding
    use, intrinsic :: iso_fortran_env, only: error_unit
    implicit none
    private
    public :: rankfs_table, rankfs_open, rankfs_close, rankfs_eval, rankfs_gradient

    type :: rankfs_table
        ! Copies of a table share this, and it is never freed, so that each sees the table close.
        type(c_ptr), pointer, private :: handle => null()
        integer :: depth = 0, outputs = 0
    end type

    type, bind(c) :: c_error
        integer(c_int) :: code
        integer(c_size_t) :: row
        character(kind=c_char) :: message(512)
    end type

    ! The first members of struct rankfs_shape.
    type, bind(c) :: c_shape
        type(c_ptr) :: name
        integer(c_int64_t) :: entries
        integer(c_size_t) :: columns, depth, outputs
    end type

    abstract interface
        integer(c_int) function c_lookup(table, count, rows, length, answers, outputs, method, &
                                         error) bind(c)
            import
            type(c_ptr), value :: table
            integer(c_size_t), value :: count, length, outputs
            real(c_double), intent(in) :: rows(*)
            real(c_double), intent(out) :: answers(*)
            integer(c_int), value :: method
            type(c_error), intent(out) :: error
        end function
    end interface

    procedure(c_lookup), bind(c, name="rankfs_eval") :: c_eval
    procedure(c_lookup), bind(c, name="rankfs_gradient") :: c_gradient

    interface
        type(c_ptr) function c_open(path, grid, flags, error) bind(c, name="rankfs_open_config")
            import
            character(kind=c_char), intent(in) :: path(*)
            type(c_ptr), value :: grid
            integer(c_int), value :: flags
            type(c_error), intent(out) :: error
        end function

        type(c_ptr) function c_shape_of(table) bind(c, name="rankfs_shape_of")
            import
            type(c_ptr), value :: table
        end function

        subroutine c_close(table) bind(c, name="rankfs_close")
            import
            type(c_ptr), value :: table
        end subroutine
    end interface

    ! The outputs come first in an answer, and may be left out if there is one.
    interface rankfs_eval
        module procedure row_value, row_values, rows_value, rows_values
    end interface

    ! A gradient's dimensions are the arguments, the outputs if there are several, and the rows.
    interface rankfs_gradient
        module procedure row_gradient, row_gradients, rows_gradient, rows_gradients
    end interface

contains

    subroutine fail(message, code, stat, errmsg)
        character(*), intent(in) :: message
        integer, intent(in) :: code
        integer, intent(out), optional :: stat
        character(*), intent(inout), optional :: errmsg

        if (present(errmsg)) errmsg = message
        if (present(stat)) then
            stat = code
        else
            write (error_unit, "(2a)") "rankfs: ", message
            error stop 1
        end if
    end subroutine

    subroutine fail_as(error, is_numbered, stat, errmsg)
        type(c_error), intent(in) :: error
        logical, intent(in) :: is_numbered
        integer, intent(out), optional :: stat
        character(*), intent(inout), optional :: errmsg
        character(size(error%message)) :: text
        character(32) :: place

        text = transfer(error%message, text)
        place = ""
        if (is_numbered) write (place, "(a, i0, a)") "row ", error%row + 1, ":"
        call fail(trim(adjustl(trim(place) // " " // text(:index(text, c_null_char) - 1))), &
                  -error%code, stat, errmsg)
    end subroutine

    ! Opens a configuration, a store or a pack. `grid` is for a configuration that has several.
    subroutine rankfs_open(table, path, grid, stat, errmsg)
        type(rankfs_table), intent(out) :: table
        character(*), intent(in) :: path
        character(*), intent(in), optional :: grid
        integer, intent(out), optional :: stat
        character(*), intent(inout), optional :: errmsg
        character(:, kind=c_char), allocatable, target :: name
        type(c_ptr) :: named
        type(c_error) :: error
        type(c_shape), pointer :: described

        if (present(stat)) stat = 0
        named = c_null_ptr
        if (present(grid)) then
            name = trim(grid) // c_null_char
            named = c_loc(name)
        end if
        allocate (table%handle)
        table%handle = c_open(trim(path) // c_null_char, named, 0, error)
        if (.not. c_associated(table%handle)) then
            call fail_as(error, .false., stat, errmsg)
            return
        end if
        call c_f_pointer(c_shape_of(table%handle), described)
        table%depth = int(described%depth)
        table%outputs = int(described%outputs)
    end subroutine

    subroutine rankfs_close(table)
        type(rankfs_table), intent(inout) :: table

        if (.not. is_open(table)) return
        call c_close(table%handle)
        table%handle = c_null_ptr
    end subroutine

    logical function is_open(table)
        type(rankfs_table), intent(in) :: table

        is_open = associated(table%handle)
        if (is_open) is_open = c_associated(table%handle)
    end function

    ! `fits` says whether the answers have a place for each row, and in a gradient each argument.
    subroutine look_up(lookup, table, count, length, rows, outputs, answers, fits, stat, errmsg)
        procedure(c_lookup) :: lookup
        type(rankfs_table), intent(in) :: table
        integer, intent(in) :: count, length, outputs
        real(c_double), intent(in) :: rows(*)
        real(c_double), intent(out) :: answers(*)
        logical, intent(in) :: fits
        integer, intent(out), optional :: stat
        character(*), intent(inout), optional :: errmsg
        integer, parameter :: einval = 22
        type(c_error) :: error

        if (present(stat)) stat = 0
        if (.not. is_open(table)) then
            call fail("the table is not open", einval, stat, errmsg)
        else if (.not. fits) then
            call fail("the array for the answers does not match the rows", einval, stat, errmsg)
        else if (lookup(table%handle, int(count, c_size_t), rows, int(length, c_size_t), answers, &
                        int(outputs, c_size_t), 0, error) /= 0) then
            call fail_as(error, count > 1, stat, errmsg)
        end if
    end subroutine

    subroutine row_value(table, row, value, stat, errmsg)
        type(rankfs_table), intent(in) :: table
        real(c_double), intent(in), contiguous :: row(:)
        real(c_double), intent(out) :: value
        integer, intent(out), optional :: stat
        character(*), intent(inout), optional :: errmsg
        real(c_double) :: values(1)

        call look_up(c_eval, table, 1, size(row), row, 1, values, .true., stat, errmsg)
        value = values(1)
    end subroutine

    subroutine row_values(table, row, values, stat, errmsg)
        type(rankfs_table), intent(in) :: table
        real(c_double), intent(in), contiguous :: row(:)
        real(c_double), intent(out), contiguous :: values(:)
        integer, intent(out), optional :: stat
        character(*), intent(inout), optional :: errmsg

        call look_up(c_eval, table, 1, size(row), row, size(values), values, .true., stat, errmsg)
    end subroutine

    subroutine rows_value(table, rows, values, stat, errmsg)
        type(rankfs_table), intent(in) :: table
        real(c_double), intent(in), contiguous :: rows(:, :)
        real(c_double), intent(out), contiguous :: values(:)
        integer, intent(out), optional :: stat
        character(*), intent(inout), optional :: errmsg

        call look_up(c_eval, table, size(rows, 2), size(rows, 1), rows, 1, values, &
                     size(values) == size(rows, 2), stat, errmsg)
    end subroutine

    subroutine rows_values(table, rows, values, stat, errmsg)
        type(rankfs_table), intent(in) :: table
        real(c_double), intent(in), contiguous :: rows(:, :)
        real(c_double), intent(out), contiguous :: values(:, :)
        integer, intent(out), optional :: stat
        character(*), intent(inout), optional :: errmsg

        call look_up(c_eval, table, size(rows, 2), size(rows, 1), rows, size(values, 1), values, &
                     size(values, 2) == size(rows, 2), stat, errmsg)
    end subroutine

    subroutine row_gradient(table, row, slopes, stat, errmsg)
        type(rankfs_table), intent(in) :: table
        real(c_double), intent(in), contiguous :: row(:)
        real(c_double), intent(out), contiguous :: slopes(:)
        integer, intent(out), optional :: stat
        character(*), intent(inout), optional :: errmsg

        call look_up(c_gradient, table, 1, size(row), row, 1, slopes, &
                     size(slopes) == size(row), stat, errmsg)
    end subroutine

    subroutine row_gradients(table, row, slopes, stat, errmsg)
        type(rankfs_table), intent(in) :: table
        real(c_double), intent(in), contiguous :: row(:)
        real(c_double), intent(out), contiguous :: slopes(:, :)
        integer, intent(out), optional :: stat
        character(*), intent(inout), optional :: errmsg

        call look_up(c_gradient, table, 1, size(row), row, size(slopes, 2), slopes, &
                     size(slopes, 1) == size(row), stat, errmsg)
    end subroutine

    subroutine rows_gradient(table, rows, slopes, stat, errmsg)
        type(rankfs_table), intent(in) :: table
        real(c_double), intent(in), contiguous :: rows(:, :)
        real(c_double), intent(out), contiguous :: slopes(:, :)
        integer, intent(out), optional :: stat
        character(*), intent(inout), optional :: errmsg

        call look_up(c_gradient, table, size(rows, 2), size(rows, 1), rows, 1, slopes, &
                     all(shape(slopes) == shape(rows)), stat, errmsg)
    end subroutine

    subroutine rows_gradients(table, rows, slopes, stat, errmsg)
        type(rankfs_table), intent(in) :: table
        real(c_double), intent(in), contiguous :: rows(:, :)
        real(c_double), intent(out), contiguous :: slopes(:, :, :)
        integer, intent(out), optional :: stat
        character(*), intent(inout), optional :: errmsg

        call look_up(c_gradient, table, size(rows, 2), size(rows, 1), rows, size(slopes, 2), &
                     slopes, all([size(slopes, 1), size(slopes, 3)] == shape(rows)), stat, errmsg)
    end subroutine
end module
