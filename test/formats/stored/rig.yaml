# Every key of version 1, but speed, for which temperature stands.
version: 1
temperature: 21.5
noise: 0.001
offsets: common
dimensions: 3
coplanar: none
distances:
  - [sensor0, sensor1, 4.0]
  - [sensor2, source0, 2.5, 0.5]
positions:
  sensor0: [0.0, 0.0, 1.2]
  sensor1: [null, null, 1.2]
  source2: [3.0, 1.0, 2.0, 0.5]
arrays:
  left: {sensor0: [0.0, 0.0, 0.0], sensor1: [4.0, 0.0, 0.0]}
sensor_offsets:
  sensor3: -0.03
