cmake_minimum_required(VERSION 3.13)
project(application C)

find_package(PkgConfig REQUIRED)
pkg_check_modules(MOMENTUM REQUIRED IMPORTED_TARGET petscmomentum)

add_executable(two_sessions two_sessions.c)
target_link_libraries(two_sessions PkgConfig::MOMENTUM)
