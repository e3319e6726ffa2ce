! Makes every call for one bond, for each line of "cases", and writes the results and the names for test_any_bases.py.
! It serves both the wrapper of C and the module in Fortran alone.
program any_bases
  use twocenter
  implicit none
  integer, parameter :: r = twoc_real
  character(40) :: a, b, kind
  real(r) :: bond(3)
  integer :: cases, file, status

  bond = [0.7_r, -1.1_r, 1.9_r]
  open(newunit=cases, file="cases")
  open(newunit=file, file="results", access="stream", status="replace")
  do
    read(cases, *, iostat=status) a, b, kind
    if (status /= 0) exit
    if (kind == "blocks") then
      call blocks_of
    else
      call repulsion_of
    end if
  end do

contains

  function filled(rows, columns, phase)
    integer, intent(in) :: rows, columns, phase
    real(r) :: filled(rows, columns)
    integer :: i
    filled = reshape([(sin(real(phase * i, r)), i = 1, rows * columns)], [rows, columns])
  end function

  subroutine blocks_of
    type(twoc_basis) :: basis
    type(twoc_table) :: tables(2)
    real(r), allocatable :: v(:, :), weights(:, :, :), matrix(:, :, :), gradients(:, :, :, :), hessian(:, :, :, :)
    real(r) :: force(3), axes(3, 3), other(3, 3), small(7, 7, 3)
    integer :: m, n, count, i, indices(3)
    call twoc_basis_init(basis, a, b, status)
    print '(i0)', status
    if (status /= TWOC_OK) return
    m = basis%rows
    n = basis%columns
    count = basis%integrals
    do i = 1, count
      call twoc_basis_indices(basis, i, indices)
      print '(a, 3(";", i0))', twoc_basis_label(basis, i), indices
    end do
    allocate(v(count, 4), weights(m, n, 2), matrix(2 * m, n + 1, 3), gradients(m, n, 3, 2), hessian(m, n, 3, 3))
    v(:, :) = filled(count, 4, 2)
    weights(:, :, :) = reshape(filled(m, 2 * n, 3), [m, n, 2])
    tables(1) = twoc_table(filled(count, 10, 5), 0.5_r, 0.25_r, 1.0_r)
    tables(2) = twoc_table(filled(count, 9, 7), 0.5_r, 0.125_r, 1.0_r)

    ! Every other row, and the columns backwards.
    matrix = 0
    associate (blocks => matrix(::2, n + 1:2:-1, :))
      call twoc_one_block(basis, bond, v(:, 1), blocks(:, :, 1))
      call twoc_one_add_block(basis, bond, tables(2), blocks(:, :, 1))
      write(file) blocks(:, :, 1)
      call twoc_one_gradient(basis, bond, v(:, 1), v(:, 2), blocks)
      write(file) blocks
      call twoc_one_sets(basis, bond, tables, blocks(:, :, :2))
      write(file) blocks(:, :, :2)
      call twoc_one_sets_with_gradients(basis, bond, v(:, :2), v(:, 3:), blocks(:, :, :2), gradients)
      write(file) blocks(:, :, :2), gradients
      call twoc_bond_axes(bond, axes)
      call twoc_bond_axes(bond(3:1:-1), other)
      call twoc_one_to_local(basis, axes, other, blocks(:, :, 1), blocks(:, :, 2))
      call twoc_one_to_global(basis, axes, other, blocks(:, :, 2), blocks(:, :, 3))
      write(file) blocks(:, :, 2:)
      blocks = 0
    end associate
    if (any(abs(matrix) > 0)) error stop "a call wrote outside its block"
    call twoc_one_hessian(basis, bond, v(:, 1), v(:, 2), v(:, 3), hessian)
    call twoc_one_contract(basis, bond, weights(:, :, 1), tables(1), force)
    write(file) hessian, force
    call twoc_one_sets_contract(basis, bond, weights, v(:, :2), v(:, 3:), force)
    write(file) force
    call twoc_one_sets_contract(basis, bond, weights, tables, force)
    call twoc_one_project(basis, bond, weights(:, :, 1), v(:, 4))
    write(file) force, v(:, 4)

    ! The first shells of the two atoms.
    associate (la => index("spdf", a(1:1)) - 1, lb => index("spdf", b(1:1)) - 1)
      count = min(la, lb) + 1
      m = 2 * la + 1
      n = 2 * lb + 1
      call twoc_shell_block(la, lb, bond, v(:count, 1), small(:m, :n, 1))
      write(file) small(:m, :n, 1)
      call twoc_shell_gradient(la, lb, bond, v(:count, 1), v(:count, 2), small(:m, :n, :))
      call twoc_shell_contract(la, lb, bond, weights(:m, :n, 1), v(:count, 1), v(:count, 2), force)
      call twoc_from_l(la, lb, v(:count, 1), v(:count, 3))
      call twoc_to_l(la, lb, v(:count, 1), v(:count, 4))
      write(file) small(:m, :n, :), force, v(:count, 3:)
    end associate
  end subroutine

  subroutine repulsion_of
    type(twoc_repulsion) :: pair
    real(r), allocatable :: v(:, :), list(:), fock(:, :)
    real(r) :: force(3)
    integer :: n, i, indices(4)
    call twoc_repulsion_init(pair, a, b, kind, status)
    print '(i0)', status
    if (status /= TWOC_OK) return
    do i = 1, pair%integrals
      call twoc_repulsion_indices(pair, i, indices)
      print '(a, 4(";", i0))', twoc_repulsion_label(pair, i), indices
    end do
    ! B comes first in the molecule, and one more orbital lies between the two.
    n = pair%shape(1) + pair%shape(4) + 1
    allocate(v(pair%integrals, 2), list(twoc_repulsion_triangular_size(pair)), fock(n, n))
    v(:, :) = filled(size(v, 1), 2, 2)
    fock = 1
    i = pair%shape(4) + 2
    call twoc_repulsion_one_triangular(pair, bond, v(:, 1), list)
    call twoc_repulsion_one_fock(pair, bond, filled(n, n, 3), 0.8_r, -0.3_r, v(:, 1), fock, i, 1)
    call twoc_repulsion_one_fock_gradient(pair, bond, filled(n, n, 5), filled(n, n, 3), 0.8_r, -0.3_r, v(:, 1), v(:, 2), &
      force, i, 1)
    write(file) list, fock, force
  end subroutine

end program
