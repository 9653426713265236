"""The rig's pins. They are those of an RP2040 controller's standard wiring, so each wire joins equal numbers."""

CRANK_A, CRANK_B, CRANK_INDEX, DRIVE_A, DRIVE_B, LOG_A, LOG_B = range(7)
STEP, DIR, ENABLE, PERMIT, LAMP = range(7, 12)
INTERLOCK, SERVO_OK, START, STOP = range(12, 16)
ADC_MISO, ADC_CS, ADC_SCK, ADC_MOSI, ADC_DRDY = range(16, 21)
JOG_FORWARD, JOG_BACK = 22, 26
RESET = 27  # the standard wiring has no reset button

PANEL = (INTERLOCK, SERVO_OK, STOP, START, RESET, JOG_FORWARD, JOG_BACK)  # in the order of the Panel bits
DRIVEN = (CRANK_A, CRANK_B, CRANK_INDEX, DRIVE_A, DRIVE_B, LOG_A, LOG_B, ADC_MISO, ADC_DRDY) + PANEL
SENSED = (STEP, DIR, ENABLE, PERMIT, LAMP, ADC_CS, ADC_SCK, ADC_MOSI)
