numpy_include = run_command(
  py,
  '-c',
  'import numpy; print(numpy.get_include())',
  check: true,
).stdout().strip()

py.extension_module(
  'core',
  'core.pyx',
  c_args: ['-isystem', numpy_include, '-DNPY_NO_DEPRECATED_API=NPY_2_0_API_VERSION'],
  dependencies: core_dep,
  install: true,
  install_rpath: '$ORIGIN',
  subdir: 'pylsq/_ext',
)

# A private copy: importing scipy_openblas32 would load its symbols globally, over SciPy's.
if bundle_openblas
  home = py.get_install_dir() / 'pylsq' / '_ext'
  fs.copyfile(openblas_files[0], install: true, install_dir: home, install_tag: 'runtime')
  fs.copyfile(
    openblas_files[1],
    'OPENBLAS_LICENSE.txt',
    install: true,
    install_dir: home,
    install_tag: 'runtime',
  )
endif
