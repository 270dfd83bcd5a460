# A pair on a Zurich Instruments SHFQC with four or six channels. Copy this file, replace each FILL_IN, and enter your own
# frequencies and powers. docs/zurich.md has the wiring and a checklist. This driver has not yet run on real hardware.
instruments:
  shfqc:  # before the controller, which finds it by name
    type: zhinst.qcodes.SHFQC
    init:
      serial: FILL_IN  # DEV and five digits
      host: FILL_IN  # where the LabOne data server runs
  controller:
    type: leak_drivers.zurich.ZurichController
    init:
      shfqc: shfqc
      qubits:  # channels count from 0. Qubits this far apart need different synthesizers, so not channels 0 and 1
        q0: {sg_channel: 0, center_frequency: 5.8GHz, output_range: 0dBm, readout_frequency: 7.05GHz, readout_amplitude: 0.15}
        q1: {sg_channel: 2, center_frequency: 4.8GHz, output_range: 0dBm, readout_frequency: 7.15GHz, readout_amplitude: 0.15}
      flux_lines:  # under the name of the qubit or coupler. The bias comes from your own DC source
        q0:
          sg_channel: 1  # any spare one: its low-frequency path uses no synthesizer
          output_range: 5dBm  # sets full scale, so flux_gain holds for one value only. Tune the bias at this range
          delay: 0ns  # in steps of 0.5 ns; negative if this cable is longer than the drives'
      max_flux: 0.5  # of full scale; lower it to what your line and fridge can take
      readout_center_frequency: 7GHz
      readout_output_range: -10dBm
      readout_input_range: -10dBm
      integration_delay: 212ns  # the instrument's own path; add the time of flight through your cables
      reset_time: 200us  # several T1
  q0:
    type: leak_control.Qubit
    init:
      frequency: 5.9GHz
      anharmonicity: -212MHz
      # The X90
      duration: 8ns
      amplitude: 0.2545
      beta: 0.5
      detuning: 5.38MHz
      # The 40 ns pulses that prepare |1> and |2>, and what limits their purity
      pi_amplitude: 0.1001
      pi12_amplitude: 0.0707
      t1: 35us
      thermal_population: 0.01
  q1:
    type: leak_control.Qubit
    init:
      frequency: 5GHz
      anharmonicity: -212MHz
      # The X90
      duration: 8ns
      amplitude: 0.2545
      beta: 0.5
      detuning: 5.38MHz
      # The 40 ns pulses that prepare |1> and |2>, and what limits their purity
      pi_amplitude: 0.1001
      pi12_amplitude: 0.0707
      t1: 35us
      thermal_population: 0.01
  q0_q1:
    type: leak_control.Pair
    init:
      high: q0  # the qubit that visits |2>, and whose flux is pulsed
      low: q1
      # The CZ
      duration: 44ns
      shape: square
      amplitude: 0.4228  # a share of the flux line's full scale
      length: 32.5ns
      high_phase: 2.24  # the virtual Zs, in radians
      low_phase: 0.08
      # What you know of the pair
      coupling: 11MHz
      flux_gain: 0.5  # flux quanta at full scale
      flux_offset: 0  # flux quanta from the sweet spot to where your bias holds q0
      tail: 0  # the line's overshoot, to be undone in software
      tail_time: 30ns
