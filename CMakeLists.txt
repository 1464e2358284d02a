# The usual out-of-tree install. All the code is Python, so it needs neither a compiler nor
# GNU Radio's development files.
cmake_minimum_required(VERSION 3.16)
project(gr-turboeq LANGUAGES NONE)

if(NOT PYTHON_EXECUTABLE)
    execute_process(
        COMMAND "${PROJECT_SOURCE_DIR}/cmake/find-python"
        OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(NOT found)
        message(FATAL_ERROR "No Python here can import gnuradio.gr. "
                            "Install GNU Radio, or give -DPYTHON_EXECUTABLE=PATH.")
    endif()
    set(PYTHON_EXECUTABLE "${found}" CACHE FILEPATH "The Python that GNU Radio was built for" FORCE)
endif()

set(GR_PYTHON_DIR "" CACHE STRING "Where Python packages go; by default, chosen from the prefix")
set(python_dir "${GR_PYTHON_DIR}")
if(NOT python_dir)
    execute_process(
        COMMAND "${PYTHON_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/cmake/python_dir.py"
                "${CMAKE_INSTALL_PREFIX}"
        OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE failed)
    if(failed)
        message(FATAL_ERROR "Could not run ${PYTHON_EXECUTABLE}: ${failed}")
    endif()
endif()
get_filename_component(full_python_dir "${python_dir}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
message(STATUS "Python: ${PYTHON_EXECUTABLE}; the package goes in ${full_python_dir}/gnuradio")

execute_process(
    COMMAND "${PYTHON_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/python/turboeq/support/requirements.py"
    OUTPUT_VARIABLE missing_packages)
if(missing_packages)
    message(WARNING "gr-turboeq will install, but needs more to run.\n${missing_packages}")
endif()

file(RELATIVE_PATH packages_from_bin "${CMAKE_INSTALL_PREFIX}/bin" "${full_python_dir}")
configure_file(cmake/turboeq.in turboeq @ONLY)
install(PROGRAMS "${PROJECT_BINARY_DIR}/turboeq" DESTINATION bin)
install(DIRECTORY python/turboeq DESTINATION "${python_dir}/gnuradio"
        PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/turboeq
        FILES_MATCHING PATTERN *.grc PATTERN hfdl.wav PATTERN sent.bin)

set(TURBOEQ_COMPILE "--equalizer ctw" CACHE STRING
    "The arguments of the `turboeq compile` that follows the install, or OFF")
if(TURBOEQ_COMPILE AND NOT missing_packages)
    configure_file(cmake/compile.cmake.in compile.cmake @ONLY)
    install(SCRIPT "${PROJECT_BINARY_DIR}/compile.cmake")
endif()
install(CODE "message(STATUS \"Now run \${CMAKE_INSTALL_PREFIX}/bin/turboeq doctor\")")

add_custom_target(uninstall
    COMMAND "${CMAKE_COMMAND}" -P "${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake")

# The tests import the source tree through this link, so they run before anything is installed.
enable_testing()
file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/python/gnuradio")
file(CREATE_LINK "${PROJECT_SOURCE_DIR}/python/turboeq"
     "${PROJECT_BINARY_DIR}/python/gnuradio/turboeq" SYMBOLIC)
add_test(NAME demo COMMAND "${PYTHON_EXECUTABLE}" -m gnuradio.turboeq demo --frames 10)
set(tests demo)
execute_process(COMMAND "${PYTHON_EXECUTABLE}" -c "import pytest, hypothesis"
                RESULT_VARIABLE failed ERROR_QUIET)
if(failed)
    message(STATUS "ctest will run only the demo: the test suite needs pytest and hypothesis")
else()
    add_test(NAME pytest COMMAND "${PYTHON_EXECUTABLE}" -m pytest
             WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
    list(APPEND tests pytest)
endif()
set_tests_properties(${tests} PROPERTIES
    ENVIRONMENT "PYTHONPATH=${PROJECT_BINARY_DIR}/python:$ENV{PYTHONPATH}")
