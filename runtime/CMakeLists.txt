# The C library, for GCC or Clang. docs/c-library.md says how to use it.
cmake_minimum_required(VERSION 3.16)
file(STRINGS regionsep.h version REGEX "define REGIONSEP_VERSION")
string(REGEX MATCH "[0-9]+[0-9.]+" version "${version}")
project(regionsep VERSION ${version} LANGUAGES C)
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(REGIONSEP_MODEL "" CACHE FILEPATH "A model.c from `regionsep export`")
if(NOT EXISTS "${REGIONSEP_MODEL}")
  message(FATAL_ERROR "There is no model. Run `regionsep export --focus 0 --out model.c`, and add -DREGIONSEP_MODEL=model.c.")
endif()
if(NOT CMAKE_BUILD_TYPE AND CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(CMAKE_BUILD_TYPE Release)
endif()

file(GLOB sources src/*.c)
add_library(regionsep ${sources} "${REGIONSEP_MODEL}")
add_library(regionsep::regionsep ALIAS regionsep)
set_target_properties(regionsep PROPERTIES
  C_STANDARD 11 POSITION_INDEPENDENT_CODE ON PUBLIC_HEADER regionsep.h VERSION ${PROJECT_VERSION})
# Fast maths would drop the tests for NaN, so it is turned off again if the caller has it on.
target_compile_options(regionsep PRIVATE -fno-fast-math -fno-math-errno -fno-trapping-math)
target_include_directories(regionsep PRIVATE src INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
target_link_libraries(regionsep PRIVATE m)

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/regionsep)
write_basic_package_version_file(regionsepConfigVersion.cmake COMPATIBILITY SameMinorVersion)
install(TARGETS regionsep EXPORT regionsepConfig INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT regionsepConfig NAMESPACE regionsep:: DESTINATION ${package})
install(FILES ${PROJECT_BINARY_DIR}/regionsepConfigVersion.cmake DESTINATION ${package})
