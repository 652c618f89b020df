project(
  'pylsq',
  'c',
  version: '0.1.0',
  meson_version: '>=1.6',
  default_options: ['c_std=c11', 'buildtype=release', 'warning_level=2'],
)

fs = import('fs')
cc = meson.get_compiler('c')
for_python = get_option('python')
bundle_openblas = (
  get_option('lapack') == 'scipy-openblas32' or (get_option('lapack') == 'auto' and for_python)
)
if for_python or bundle_openblas
  py = import('python').find_installation(pure: false)
endif

if bundle_openblas
  # The library's path, then its licence's.
  openblas_files = run_command(py, 'tools/locate_openblas.py', check: true).stdout().splitlines()
  openblas_home = for_python ? py.get_install_dir() / 'pylsq' / '_ext' : get_option('libdir')
  if host_machine.system() == 'linux'
    private_openblas = custom_target(
      input: ['tools/private_openblas.py', openblas_files[0]],
      output: 'libpylsq_openblas.so',
      command: [py, '@INPUT@', '@OUTPUT@'],
      install: true,
      install_dir: openblas_home,
      install_tag: 'runtime',
    )
    lapack = declare_dependency(link_with: private_openblas)
  else
    lapack = cc.find_library('scipy_openblas', dirs: fs.parent(openblas_files[0]))
    fs.copyfile(openblas_files[0], install: true, install_dir: openblas_home, install_tag: 'runtime')
  endif
else
  lapack = dependency('openblas', required: false)
  if not lapack.found()
    lapack = [cc.find_library('lapack'), cc.find_library('blas')]
  endif
endif

subdir('csrc')
if for_python
  subdir('pylsq')
endif
if get_option('tests')
  subdir('tests/c')
endif
if get_option('tests') and not for_python
  subdir('bench')
endif
