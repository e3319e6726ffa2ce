! DFTB+'s rotateH0 and our one-bond routine in one loop over bonds, as a host code would call them.
! For each basis it prints the largest difference, and the nanoseconds a bond of ours and of DFTB+'s.
! The argument is the number of timed rounds, of which the best counts.
program beside_dftbplus
  use dftbp_dftb_sk, only : rotateH0
  use dftbp_type_commontypes, only : TOrbitals
  use iso_fortran_env, only : int64
  use twocenter
  implicit none
  integer, parameter :: n = 2000, r = twoc_real
  character(*), parameter :: letters = "spdf"
  character(16) :: argument
  integer :: rounds, lmax

  call get_command_argument(1, argument)
  read(argument, *) rounds
  do lmax = 1, 3
    call compare(lmax)
  end do

contains

  subroutine compare(lmax)
    integer, intent(in) :: lmax
    type(twoc_basis) :: basis
    type(TOrbitals) :: orbitals
    real(r), allocatable :: integrals(:, :), signed(:, :), ours(:, :), theirs(:, :)
    real(r) :: vectors(3, n), u(3), difference, best(2)
    integer(int64) :: clock(3), rate
    integer :: i, la, lb, mu, round

    call twoc_basis_init(basis, letters(:lmax + 1), letters(:lmax + 1))
    orbitals%nShell = [lmax + 1]
    orbitals%nOrbSpecies = [basis%rows]
    orbitals%angShell = reshape([(i, i = 0, lmax)], [lmax + 1, 1])
    allocate(integrals(basis%integrals, n), ours(basis%rows, basis%rows), theirs(basis%rows, basis%rows))
    call random_init(repeatable=.true., image_distinct=.false.)
    call random_number(vectors)
    call random_number(integrals)
    vectors = vectors - 0.5_r

    ! DFTB+ keeps each integral with the lower l first.
    signed = integrals
    i = 0
    do la = 0, lmax
      do lb = 0, lmax
        do mu = 0, min(la, lb)
          i = i + 1
          if (la > lb) signed(i, :) = (-1)**(la + lb) * integrals(i, :)
        end do
      end do
    end do

    ! Its block has B's orbitals in the first index.
    difference = 0
    do i = 1, n
      u = vectors(:, i) / sqrt(sum(vectors(:, i)**2))
      call rotateH0(theirs, signed(:, i), u(1), u(2), u(3), 1, 1, orbitals)
      call twoc_one_block(basis, vectors(:, i), integrals(:, i), ours)
      difference = max(difference, maxval(abs(ours - transpose(theirs))))
    end do

    best = huge(best)
    do round = 1, rounds
      call system_clock(clock(1), rate)
      do i = 1, n
        call twoc_one_block(basis, vectors(:, i), integrals(:, i), ours)
      end do
      call system_clock(clock(2))
      do i = 1, n
        u = vectors(:, i) / sqrt(sum(vectors(:, i)**2))
        call rotateH0(theirs, signed(:, i), u(1), u(2), u(3), 1, 1, orbitals)
      end do
      call system_clock(clock(3))
      best = min(best, 1e9_r * (clock(2:) - clock(:2)) / rate / n)
    end do
    print '(a, es10.2, 2f10.2)', letters(:lmax + 1), difference, best
  end subroutine

end program
