"""Where EEG comes from: devices, LSL, recordings and the simulator."""
