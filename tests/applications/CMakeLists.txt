cmake_minimum_required(VERSION 3.13)
project(application C)

find_package(PkgConfig REQUIRED)
pkg_check_modules(MOMENTUM REQUIRED IMPORTED_TARGET petscmomentum)

add_executable(initialize_twice initialize_twice.c)
target_link_libraries(initialize_twice PkgConfig::MOMENTUM)
