"""Fixed properties of the SHFQC.

"Compiler" means found with `compile_seqc` of zhinst-core 26.7, and "change log" the one in the SHFQC's user manual.
"""

SAMPLE_RATE = 2e9  # zhinst.utils.shfsg.SHFSG_SAMPLING_FREQUENCY; the readout channel has the same
DRIVE_CHANNELS = 6  # with the option QC6CH; LabOne Q, device_shfsg.py
FULL_SCALE = 2**15 - 1  # zhinst.utils.convert_awg_waveform

GRANULARITY = 16  # samples of a waveform or playZero; waveformlength in zhinst-toolkit's ct_schema_shfsg.json
SHORTEST_PLAY = 32  # samples; the same
LONGEST_ZERO = 2**19 - GRANULARITY  # samples; LabOne Q, max_play_zero_hold. The compiler takes more

DRIVE_INSTRUCTIONS = 32_768  # compiler
READOUT_INSTRUCTIONS = 16_384  # compiler
TABLE_ENTRIES = 4_096  # maxItems in ct_schema_shfsg.json; the compiler does not check it
WAVEFORM_SAMPLES = 98_304  # zhinst.utils.shfsg.SHFSG_MAX_SIGNAL_GENERATOR_WAVEFORM_LENGTH
WAVEFORM_PAGE = 1_024  # samples; the addresses in the compiler's output
RESULTS = 2**19  # LabOne Q, MAX_RESULT_VECTOR_LENGTH
READOUT_SAMPLES = 4_096  # zhinst.utils.shfqa.SHFQA_MAX_SIGNAL_GENERATOR_WAVEFORM_LENGTH
READOUT_STEP = 2e-9  # s; delays in zhinst.toolkit.driver.parsers
SHORTEST_INTEGRATION_DELAY = 8e-9  # s; change log 24.04

HALF_BAND = 500e6  # Hz either side of the centre; zhinst-toolkit's SHFSG page gives 1 GHz of modulation bandwidth
# Least, most and step
CENTER_FREQUENCIES = (1e9, 8e9, 200e6)  # Hz; zhinst.toolkit.driver.parsers, and change log 24.10 for the step
OUTPUT_RANGES = (-30, 10, 5)  # dBm; LabOne Q, device_shfsg.py and device_shfqa.py
INPUT_RANGES = (-50, 10, 5)  # dBm; zhinst.toolkit.driver.parsers

# Samples from the internal trigger to the connector; trigger_latencies.yml of zhinst-timing-models
DRIVE_LATENCY = 52
FLUX_LATENCY = 40  # on the low-frequency path
LONGEST_OUTPUT_DELAY = 248  # samples, in steps of one; SGChannelModel of zhinst-timing-models, and LabOne Q
