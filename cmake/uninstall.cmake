# Remove what `make install` wrote, and what Python and numba have cached beside it since.
cmake_minimum_required(VERSION 3.16)
if(NOT EXISTS "${CMAKE_CURRENT_BINARY_DIR}/install_manifest.txt")
    message(FATAL_ERROR "Nothing was installed from this build folder.")
endif()

file(STRINGS "${CMAKE_CURRENT_BINARY_DIR}/install_manifest.txt" installed ENCODING UTF-8)
foreach(path IN LISTS installed)
    message(STATUS "Removing $ENV{DESTDIR}${path}")
    file(REMOVE "$ENV{DESTDIR}${path}")
    # An empty folder left behind would still import, as a namespace package.
    if(path MATCHES "^(.*/gnuradio/turboeq)/__main__\\.py$")
        file(REMOVE_RECURSE "$ENV{DESTDIR}${CMAKE_MATCH_1}")
    endif()
endforeach()
