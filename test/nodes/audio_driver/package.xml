<?xml version="1.0"?>
<package format="3">
  <name>audio_driver</name>
  <version>0.0.0</version>
  <description>Messages with the fields of an audio driver's, for the tests.</description>
  <maintainer email="jssl_ros@example.com">jssl_ros developers</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
