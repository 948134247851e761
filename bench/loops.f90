! usage: loops TABLE ROWS COUNT
! Prints the least seconds for a lookup of one row, and the sum of the values.
program loops
    use, intrinsic :: iso_fortran_env, only: int64
    use rankfs
    implicit none
    type(rankfs_table) :: table
    character(4096) :: word
    double precision, allocatable :: rows(:, :)
    double precision :: value, total, least
    integer(int64) :: started, ended, rate
    integer :: count, file, round, i

    call get_command_argument(3, word)
    read (word, *) count
    call get_command_argument(1, word)
    call rankfs_open(table, word)
    allocate (rows(table%depth, count))
    call get_command_argument(2, word)
    open (newunit=file, file=word, access="stream", action="read")
    read (file) rows
    least = huge(least)
    do round = 1, 3
        total = 0
        call system_clock(started, rate)
        do i = 1, count
            call rankfs_eval(table, rows(:, i), value)
            total = total + value
        end do
        call system_clock(ended)
        least = min(least, dble(ended - started) / dble(rate) / count)
    end do
    print *, least, total
end program
