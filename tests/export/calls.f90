! Makes every call of the module, writes the results for test_fortran.py, and ends with a bond that is zero.
program calls
  use twocenter
  implicit none
  integer, parameter :: n = 9, r = twoc_real
  type(twoc_basis) :: basis
  type(twoc_repulsion) :: repulsion
  type(twoc_table) :: table
  real(r) :: v(3, n), integrals(8, n), slopes(8, n), curvatures(8, n), weights(9, 4, n), rows(8, 10)
  real(r) :: blocks(9, 4, n), gradient(9, 4, 3, n), hessian(9, 4, 3, 3, n), forces(3, n)
  real(r) :: matrix(20, 20), slab(20, 20, 3), second(9, 4, 3, 3), force(3)
  real(r), allocatable :: independent(:, :), tensors(:, :, :, :, :)
  integer :: file, status, bad

  v = 2 * reshape(filled(size(v), 1), shape(v))
  integrals = reshape(filled(8 * n, 2), [8, n])
  slopes = reshape(filled(8 * n, 3), [8, n])
  curvatures = reshape(filled(8 * n, 4), [8, n])
  weights = reshape(filled(size(weights), 5), shape(weights))
  rows = reshape(filled(size(rows), 6), shape(rows))
  table = twoc_table(rows, 0.5_r, 0.25_r, 1.0_r)
  matrix(12:20, 1:4) = weights(:, :, 2)
  open(newunit=file, file="results", access="stream")

  call twoc_basis_init(basis, "spd", "sp   ")
  call twoc_blocks(basis, v, integrals, blocks)
  call twoc_gradient(basis, v, integrals, slopes, gradient)
  call twoc_hessian(basis, v, integrals, slopes, curvatures, hessian)
  call twoc_contract(basis, v, weights, integrals, slopes, forces)
  call twoc_one_block(basis, v(:, 2), integrals(:, 2), matrix(2:10, 18:12:-2))
  call twoc_one_gradient(basis, v(:, 2), integrals(:, 2), slopes(:, 2), slab(3:11, 5:8, :))
  call twoc_one_hessian(basis, v(:, 2), integrals(:, 2), slopes(:, 2), curvatures(:, 2), second)
  call twoc_one_contract(basis, v(:, 2), matrix(12:20, 1:4), integrals(:, 2), slopes(:, 2), force)
  write(file) blocks, gradient, hessian, forces, matrix(2:10, 18:12:-2), slab(3:11, 5:8, :), second, force

  call twoc_blocks(basis, v, table, blocks)
  call twoc_gradient(basis, v, table, gradient)
  call twoc_hessian(basis, v, table, hessian)
  call twoc_contract(basis, v, weights, table, forces)
  call twoc_one_block(basis, v(:, 2), table, matrix(2:10, 18:12:-2))
  call twoc_one_gradient(basis, v(:, 2), table, slab(3:11, 5:8, :))
  call twoc_one_hessian(basis, v(:, 2), table, second)
  call twoc_one_contract(basis, v(:, 2), matrix(12:20, 1:4), table, force)
  write(file) blocks, gradient, hessian, forces, matrix(2:10, 18:12:-2), slab(3:11, 5:8, :), second, force

  call twoc_repulsion_init(repulsion, "spd", "sp", "aaab")
  allocate(independent(repulsion%integrals, n), tensors(9, 9, 9, 4, n))
  independent = reshape(filled(size(independent), 7), shape(independent))
  call twoc_repulsion_blocks(repulsion, v, independent, tensors)
  call twoc_repulsion_contract(repulsion, v, tensors, independent, independent, forces)
  write(file) tensors, forces
  close(file)

  call twoc_blocks(basis, v, integrals(:7, :), blocks, status, bad)
  if (status /= TWOC_BAD_ARGUMENT .or. bad /= 0) error stop 1
  call twoc_one_block(basis, v(:, 1), integrals(:, 1), matrix(:4, :9), status)
  if (status /= TWOC_BAD_ARGUMENT) error stop 1
  call twoc_repulsion_blocks(repulsion, v, table, tensors, status)
  if (status /= TWOC_BAD_ARGUMENT) error stop 1
  v(:, 2) = 0
  call twoc_blocks(basis, v, integrals, blocks, status, bad)
  if (status /= TWOC_BAD_BOND .or. bad /= 2) error stop 1
  call twoc_blocks(basis, v, integrals, blocks)

contains

  function filled(count, phase)
    integer, intent(in) :: count, phase
    real(r) :: filled(count)
    integer :: i
    do i = 1, count
      filled(i) = sin(real(phase * i, r))
    end do
  end function

end program
