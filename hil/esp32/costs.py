"""How long the modelled ESP32 takes over things."""

from dataclasses import dataclass

CPU_MHZ = 240


@dataclass(frozen=True)
class Costs:
    # Instructions, counted with the flashed files on MicroPython 1.28.0's interpreter, built for Xtensa, under QEMU:
    # an S3 with every sensor, feeding and streaming.
    tick_inputs: int = 2_300  # from the timer's callback to the time stamp, and all of a call that is skipped
    tick_control: int = 7_500  # from there to the outputs
    tick_rest: int = 3_600  # so that the three make the mean tick
    tick_interpreter: int = 6_600  # the part of the median tick that is not viper's own code
    main_loop_pass: int = 58_000
    received_byte: int = 1_700
    collection: int = 640_000  # with the search for room before and after it
    collection_every_s: float = 13.0  # 4.8 kB of garbage a second, in a heap whose size is assumed

    # Assumed. Published benchmarks give 2.2 to 3.7 cycles, and ESP-IDF's manual 28 µs for an SPI transfer.
    cycles_per_instruction: float = 3.0
    step: int = 50  # instructions for each that the RMT is given
    callback_wait_us: tuple[int, int] = (5, 30)  # the least and the most
    call_us: int = 1  # into ESP-IDF, for a pin or the clock
    spi_us: int = 40  # beyond the time on the wire
    rmt_us: int = 30
    analog_us: int = 50
    flash_write_us: int = 45_000
    restart_us: int = 1_000_000  # from a reset to the firmware's first line

    def us(self, instructions: int) -> float:
        return instructions * self.cycles_per_instruction / CPU_MHZ


# Its heap is two thirds of an S3's, and nearly full.
ORIGINAL_ESP32_COSTS = Costs(collection=510_000, collection_every_s=4.5)
