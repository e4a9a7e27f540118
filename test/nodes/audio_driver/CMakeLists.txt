cmake_minimum_required(VERSION 3.21)
project(audio_driver)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/AudioData.msg msg/AudioDataStamped.msg msg/AudioInfo.msg DEPENDENCIES std_msgs)

# ROS wheels export include paths of the machine that built them.
get_directory_property(imported_targets IMPORTED_TARGETS)
list(FILTER imported_targets INCLUDE REGEX "__rosidl_generator_py$")
set_target_properties(${imported_targets} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")

ament_package()
