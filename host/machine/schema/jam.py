"""The section that sets the jam trip."""

from framesaw.host.machine.schema.section import Section, choice, key


class JamSection(Section):
    """The jam trip. It sees a sudden load in the slowing of the crank, before the coupling feels it."""

    enabled: bool = choice(True, "Trip on a jam")
    level_percent: float = key(50.0, 30, 150, "Smallest jam to trip on, as a share of the release torque")
