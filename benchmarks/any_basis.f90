! The loops of any_basis.c, as a host in Fortran would write them.
integer(c_int) function loop(shells, n, vectors, integrals, out, call) bind(c)
  use, intrinsic :: iso_c_binding
  use twocenter
  implicit none
  character(kind=c_char), intent(in) :: shells(*)
  integer(c_long), value :: n
  real(c_double), intent(in) :: vectors(3, n), integrals(*)
  real(c_double), intent(inout) :: out(*)
  integer(c_int), value :: call
  type(twoc_basis) :: basis
  character(8) :: letters
  integer :: length

  letters = ""
  do length = 1, len(letters)
    if (shells(length) == c_null_char) exit
    letters(length:length) = shells(length)
  end do
  call twoc_basis_init(basis, letters, letters)
  call each_bond(integrals, out)
  loop = 0

contains

  subroutine each_bond(own, blocks)
    real(c_double), intent(in) :: own(basis%integrals, n)
    real(c_double), intent(inout) :: blocks(basis%rows, basis%rows, 3)
    integer(c_long) :: i
    do i = 1, n
      if (call == 0) call twoc_one_block(basis, vectors(:, i), own(:, i), blocks(:, :, 1))
      if (call == 1) call twoc_one_gradient(basis, vectors(:, i), own(:, i), own(:, i), blocks)
      if (call == 2) call twoc_one_contract(basis, vectors(:, i), blocks(:, :, 1), own(:, i), own(:, i), blocks(:3, 1, 2))
    end do
  end subroutine

end function
