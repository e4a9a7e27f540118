# Used by colcon, and by setup.py for pip.
cmake_minimum_required(VERSION 3.21)
project(jssl_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Advice.msg
  msg/ArrayEstimate.msg
  msg/Geometry.msg
  msg/Localization.msg
  msg/PointEstimate.msg
  msg/Ranges.msg
  msg/ToaMatrix.msg
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)

# ROS wheels export include paths of the machine that built them. A system ROS has none to drop.
get_directory_property(imported_targets IMPORTED_TARGETS)
list(FILTER imported_targets INCLUDE REGEX "__rosidl_generator_py$")
foreach(target IN LISTS imported_targets)
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(folders)
    foreach(folder IN LISTS folders)
      if(IS_ABSOLUTE "${folder}" AND NOT EXISTS "${folder}")
        list(REMOVE_ITEM folders "${folder}")
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${folders}")
  endif()
endforeach()

# The message generator has installed a Python package of this name already: add the code to it.
# The exclusions are what an editable pip install leaves in the checkout.
install(DIRECTORY jssl_ros/ DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE PATTERN "msg" EXCLUDE PATTERN "*.so" EXCLUDE)

function(install_executable name module destination)
  configure_file(scripts/executable.in ${CMAKE_CURRENT_BINARY_DIR}/executables/${name} @ONLY)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/executables/${name} DESTINATION ${destination})
endfunction()

foreach(node capture localizer player simulator)
  install_executable(${node} jssl_ros.nodes.${node} lib/${PROJECT_NAME})
endforeach()
install_executable(jssl jssl_ros.cli.main bin)

install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
