# RLS and the Kalman filter for firmware, as the target pylsq::realtime. Meson builds all the rest.
set(pylsq_include "${CMAKE_CURRENT_LIST_DIR}/csrc/include")
set(pylsq_sources
    "${CMAKE_CURRENT_LIST_DIR}/csrc/realtime/double.c"
    "${CMAKE_CURRENT_LIST_DIR}/csrc/realtime/float.c"
    "${CMAKE_CURRENT_LIST_DIR}/csrc/realtime/status.c")

if(ZEPHYR_PYLSQ_MODULE_DIR)
  if(NOT CONFIG_PYLSQ)
    return()
  endif()
  set(pylsq_target pylsq_realtime)
  zephyr_library_named(${pylsq_target})
  zephyr_library_sources(${pylsq_sources})
  zephyr_include_directories("${pylsq_include}")
elseif(ESP_PLATFORM AND COMPONENT_DIR STREQUAL CMAKE_CURRENT_LIST_DIR)
  # ESP-IDF first runs this file as a script, which ends at this call.
  idf_component_register(SRCS ${pylsq_sources} INCLUDE_DIRS "${pylsq_include}")
  set(pylsq_target ${COMPONENT_LIB})
else()
  cmake_minimum_required(VERSION 3.15...3.31)
  project(pylsq LANGUAGES C)
  set(pylsq_target pylsq_realtime)
  add_library(${pylsq_target} STATIC ${pylsq_sources})
  target_include_directories(${pylsq_target} PUBLIC "${pylsq_include}")
  target_compile_features(${pylsq_target} PRIVATE c_std_11)
  if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang" AND NOT MSVC)
    # For a square root where the processor has none.
    target_link_libraries(${pylsq_target} INTERFACE m)
  endif()
endif()
add_library(pylsq::realtime ALIAS ${pylsq_target})

# These come after the firmware's own flags, so the rest of it may use fast math.
if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang" AND NOT MSVC)
  target_compile_options(${pylsq_target} PRIVATE
      -ffp-contract=off -fno-fast-math -fno-math-errno -ffunction-sections)
endif()
if(CMAKE_C_COMPILER_ID STREQUAL "GNU")
  target_compile_options(${pylsq_target} PRIVATE
      -fno-associative-math -fno-reciprocal-math -fno-single-precision-constant)
endif()
