rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 1100000000
  files:
  - duration:
      nanoseconds: 1100000000
    message_count: 12
    path: stored_bag.mcap
    starting_time:
      nanoseconds_since_epoch: 1000000000
  message_count: 12
  relative_file_paths:
  - stored_bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1000000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 12
    topic_metadata:
      name: /toa
      offered_qos_profiles: ''
      serialization_format: cdr
      type: jssl_ros/msg/ToaMatrix
      type_description_hash: 
        RIHS01_f38f5d58362fb79c83112cb307048501d454f369caeef4c73a9f13e1954b314a
  version: 8
