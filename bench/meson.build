executable(
  'latency',
  'latency.c',
  c_args: '-D_GNU_SOURCE',
  link_with: realtime,
  include_directories: public_include,
  dependencies: libm,
)
