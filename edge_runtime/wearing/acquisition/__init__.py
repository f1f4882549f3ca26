"""From the amplifier's port to numbered blocks of microvolts."""
