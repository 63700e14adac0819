# pbci mock examples/mock.yaml --loop
steps:
  - {workload: 0.2, seconds: 2}
  - {workload: 0.2, to: 0.9, seconds: 1.5}
  - {workload: 0.9, seconds: 1}
  - {withheld: poor_signal, seconds: 1}
  - {workload: 0.8, seconds: 1.5}
  - {silence: 7}  # the sockets stay open, and nothing comes
  - {workload: 0.7, seconds: 2}
  - {restart: 1}  # the port is closed for a second
  - {workload: 0.1, seconds: 3}
