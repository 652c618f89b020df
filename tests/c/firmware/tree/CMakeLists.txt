# A firmware tree that takes pylsq from the folder PYLSQ_FOLDER, or else the clone PYLSQ_CLONE.
cmake_minimum_required(VERSION 3.15)
project(firmware LANGUAGES C CXX)

if(PYLSQ_FOLDER)
  add_subdirectory("${PYLSQ_FOLDER}" pylsq)
else()
  include(FetchContent)
  FetchContent_Declare(pylsq GIT_REPOSITORY "${PYLSQ_CLONE}" GIT_TAG main)
  FetchContent_MakeAvailable(pylsq)
endif()

add_executable(firmware ../cortex_m4.c ../scenario.c "${DECLARED}")
# The scenario makes its own data, which must be the host's to the bit.
set_source_files_properties(../scenario.c PROPERTIES COMPILE_OPTIONS "-fno-fast-math;-ffp-contract=off")
set_target_properties(firmware PROPERTIES LINKER_LANGUAGE C)
target_link_options(firmware PRIVATE -nostartfiles -T "${CMAKE_CURRENT_SOURCE_DIR}/../cortex_m4.ld")
target_link_libraries(firmware PRIVATE pylsq::realtime)
