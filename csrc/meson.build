public_include = include_directories('include')
core_include = [public_include, include_directories('.')]

# Double-double arithmetic needs every rounding where the source puts it.
core_args = [
  '-D_GNU_SOURCE',
  '-DPYLSQ_VERSION="@0@"'.format(meson.project_version()),
  '-ffp-contract=off',
  '-fno-math-errno',
] + cc.get_supported_arguments(
  '-Wconversion',
  '-Wdouble-promotion',
  '-Wmissing-prototypes',
  '-Wshadow',
  '-Wvla',
)
if not for_python
  core_args += '-DPYLSQ_BUILD_SHARED'
endif

instruction_sets = {'portable': []}
if host_machine.cpu_family() == 'x86_64'
  core_args += '-DPYLSQ_X86_KERNELS'
  instruction_sets += {
    'avx2': ['-DPYLSQ_ISA_AVX2', '-mavx2', '-mfma'],
    'avx512': ['-DPYLSQ_ISA_AVX512', '-mavx512f', '-mavx512dq', '-mavx512vl', '-mfma'],
  }
endif

kernels = []
foreach name, flags : instruction_sets
  kernels += static_library(
    'kernels_' + name,
    'kernels/table.c',
    c_args: core_args + flags + ['-DPYLSQ_ISA=' + name],
    include_directories: core_include,
    gnu_symbol_visibility: 'hidden',
    pic: true,
  )
endforeach

# Each small size has its own copy of a step, unrolled whole. Vectors would slow these down: they
# would load pairs that were just stored one by one.
realtime = static_library(
  'realtime',
  'realtime/double.c',
  'realtime/float.c',
  'realtime/status.c',
  c_args: core_args + cc.get_supported_arguments(
    '--param=max-completely-peeled-insns=2000',
    '-fno-tree-vectorize',
  ),
  include_directories: public_include,
  gnu_symbol_visibility: 'hidden',
  pic: true,
)

# Only these depend on the choice of LAPACK, so a compiler cache can share the rest between builds.
lapack_calls = static_library(
  'lapack_calls',
  'platform/lapack.c',
  'platform/openblas.c',
  c_args: core_args + (bundle_openblas ? ['-DPYLSQ_BUNDLED_OPENBLAS'] : []),
  include_directories: core_include,
  dependencies: dependency('threads'),
  gnu_symbol_visibility: 'hidden',
  pic: true,
)

libm = cc.find_library('m', required: false)
core_needs = [lapack, dependency('threads'), libm]
core = static_library(
  'core',
  'adjust/angle.c',
  'adjust/feet.c',
  'adjust/linear.c',
  'adjust/values.c',
  'basis/basis.c',
  'basis/powers.c',
  'basis/spline.c',
  'basis/surface.c',
  'dense/elements.c',
  'dense/precise.c',
  'dense/qr.c',
  'dense/singular_values.c',
  'dense/svd.c',
  'dense/triangular.c',
  'describe/agreement.c',
  'describe/bounds.c',
  'describe/clusters.c',
  'describe/covariance.c',
  'describe/hypothesis.c',
  'describe/influence.c',
  'describe/powers.c',
  'describe/predict.c',
  'describe/result.c',
  'describe/robust.c',
  'describe/spectrum.c',
  'design/design.c',
  'design/forsythe.c',
  'design/independent_noise.c',
  'design/pieces.c',
  'design/range.c',
  'design/scan.c',
  'fit/deviance.c',
  'fit/loss.c',
  'fit/rows.c',
  'fit/subsets.c',
  'fit/triangle.c',
  'fit/triangle_fit.c',
  'lstsq/dense.c',
  'lstsq/lstsq.c',
  'lstsq/refine.c',
  'many/batch.c',
  'many/bounds.c',
  'many/powers.c',
  'many/predict.c',
  'many/ranges.c',
  'many/recall.c',
  'many/records.c',
  'many/rolling.c',
  'many/shared.c',
  'noise/autoregressive.c',
  'noise/dense.c',
  'noise/exponential.c',
  'noise/noise.c',
  'pass/fold.c',
  'platform/cgroup.c',
  'platform/helpers.c',
  'platform/job.c',
  'platform/machine.c',
  'platform/memory.c',
  'reduce/gram.c',
  'reduce/householder.c',
  'reduce/narrow.c',
  'reduce/origin.c',
  'series/blocked.c',
  'series/double.c',
  'series/float.c',
  'solve/clear_gap.c',
  'solve/deficient.c',
  'solve/dependence.c',
  'solve/offset.c',
  'solve/plain.c',
  'solve/refine.c',
  'solve/residuals.c',
  'solve/strategy.c',
  'subspace/active_set.c',
  'subspace/bounds.c',
  'subspace/choice.c',
  'subspace/constraints.c',
  'subspace/elimination.c',
  'subspace/general_form.c',
  'subspace/leave_one_out.c',
  'subspace/left_out_pieces.c',
  'subspace/problem.c',
  'subspace/seen.c',
  'subspace/sketch.c',
  'subspace/standard_form.c',
  'subspace/tableau.c',
  'subspace/undetermined.c',
  'subspace/within.c',
  c_args: core_args,
  include_directories: core_include,
  dependencies: core_needs,
  link_whole: kernels + [realtime, lapack_calls],
  gnu_symbol_visibility: 'hidden',
  pic: true,
)
core_dep = declare_dependency(
  link_with: core,
  include_directories: core_include,
  dependencies: core_needs,
)

if not for_python
  c_library = library(
    'pylsq',
    link_whole: core,
    dependencies: core_needs,
    # Its OpenBLAS has no destructor, so it cannot be unloaded.
    link_args: cc.get_supported_link_arguments('-Wl,-z,nodelete'),
    version: meson.project_version(),
    install: true,
    install_rpath: bundle_openblas ? '$ORIGIN' : '',
  )
  install_subdir('include/pylsq', install_dir: get_option('includedir'))
  import('pkgconfig').generate(
    c_library,
    description: 'Linear least squares with complete error analysis',
  )
  if bundle_openblas
    install_data(
      openblas_files[1],
      install_dir: get_option('datadir') / 'licenses' / 'pylsq',
      rename: 'OPENBLAS_LICENSE.txt',
    )
  endif
endif
