cmake_minimum_required(VERSION 3.20...3.31)
project(hybraid LANGUAGES CXX)

add_subdirectory(cpp)

set(PYBIND11_FINDPYTHON ON)
find_package(pybind11 CONFIG REQUIRED)

file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
# NO_EXTRAS: link-time optimization could move AVX code into portable functions.
pybind11_add_module(_core NO_EXTRAS ${bindings})
target_link_libraries(_core PRIVATE hybraid_core)
if(NOT MSVC)
  target_compile_options(_core PRIVATE -O1)  # glue only; halves its build time
endif()
install(TARGETS _core DESTINATION hybraid)
