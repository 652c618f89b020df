foreach subject : ['fit', 'triangle']
  program = executable(
    'test_' + subject,
    'test_@0@.c'.format(subject),
    link_with: c_library,
    include_directories: public_include,
    dependencies: core_needs,
  )
  foreach kernel : instruction_sets.keys()
    test('@0@ on @1@'.format(subject, kernel), program, env: {'PYLSQ_KERNEL': kernel})
  endforeach
endforeach
